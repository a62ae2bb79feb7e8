import { createEngine, Graph, task } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { validateTrace } from 'dagwright/testing';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { failureOf, setUp } from './fixtures/set-up.js';

const times = <Value>(count: number, make: (index: number) => Value) =>
  Array.from({ length: count }, (_, i) => make(i));

async function turns(count: number) {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
}

/** A pure task whose calls end when they are told to. */
function setUpCalls(options: Parameters<typeof setUp>[0], settings = {}) {
  const bench = setUp(options);
  const calls: { resolve(value: unknown): void; reject(error: unknown): void }[] = [];
  const slow = task({
    name: 'slow',
    pure: true,
    ...settings,
    run(_key: unknown) {
      return new Promise((resolve, reject) => {
        calls.push({ resolve, reject });
        this.signal.addEventListener('abort', () => reject(this.signal.reason));
      });
    },
  });
  async function untilWaiting(running: number, waiting: number) {
    const expected = [...times(running, () => 'running'), ...times(waiting, () => 'waiting')];
    const check = () =>
      expect(
        bench.engine
          .status()
          .map(({ state }) => state)
          .toSorted(),
      ).toEqual(expected);
    await vi.waitFor(check, { timeout: 30_000, interval: 1 });
    // A node that asks the store looks the same as one that waits. Its questions take a few turns.
    await turns(40);
    check();
  }
  return { ...bench, calls, slow, untilWaiting };
}

describe.for([false, true])('with a store that answers later: %s', (delayed) => {
  test('equal calls of many runs run once, and each gets a value of its own', async () => {
    const { engine, slow, calls, untilWaiting } = setUpCalls({ delayed });
    const results = Promise.all([...times(10, () => engine.call(slow, [{ a: 1 }])), engine.call(slow, [{ a: 2 }])]);
    await untilWaiting(2, 9);
    for (const call of calls) call.resolve(['done']);
    const values = await results;
    expect([calls.length, values, new Set(values).size]).toEqual([2, times(11, () => ['done']), 11]);
  });

  test('so do those of children, and of a stream, though the store keeps nothing', async () => {
    const { engine, slow, calls, untilWaiting } = setUpCalls({ delayed, changes: { set: () => undefined } });
    const graph = new Graph();
    const all = graph.each(slow, [1, 1, 1]);
    const running = engine.run(graph);
    const perItem = new Graph();
    const node = perItem.add(slow, [perItem.input('x')]);
    const values: unknown[] = [];
    const reading = (async () => {
      for await (const item of engine.stream(perItem, [{ x: 1 }, { x: 1 }])) values.push(item.result!.get(node));
    })();
    // The expansion waits too.
    await untilWaiting(1, 5);
    calls[0].resolve('done');
    await reading;
    expect([[...(await running).get(all), ...values], calls.length]).toEqual([times(5, () => 'done'), 1]);
  });

  test.for([0, 1])('the abort of caller %i fails no other', async (aborted) => {
    const { engine, slow, calls, untilWaiting } = setUpCalls({ delayed });
    const controllers = times(3, () => new AbortController());
    const results = [];
    for (const { signal } of controllers) {
      results.push(engine.call(slow, [1], { signal }).catch(({ code }) => code));
      await untilWaiting(1, results.length - 1);
    }
    controllers[aborted].abort();
    await results[aborted];
    await untilWaiting(1, 1);
    calls.at(-1)!.resolve('done');
    expect(await Promise.all(results)).toEqual(times(3, (i) => (i === aborted ? 'ABORTED' : 'done')));
    expect(calls).toHaveLength(aborted === 0 ? 2 : 1);
  });

  test('a failure goes to those that waited for it, and not to a later caller', async () => {
    const { engine, slow, calls, untilWaiting } = setUpCalls({ delayed });
    const results = times(3, () => failureOf(engine.call(slow, [1])));
    await untilWaiting(1, 2);
    const error = new Error('no');
    calls[0].reject(error);
    expect(await Promise.all(results)).toEqual([error, error, error]);
    const later = engine.call(slow, [1]);
    await untilWaiting(1, 0);
    calls[1].resolve('done');
    expect(await later).toBe('done');
  });

  test('each meets a shared failure with its own retries or fallback, and shares the next try', async () => {
    const { engine, slow, calls, untilWaiting } = setUpCalls({ delayed }, { backoff: 0 });
    const graph = new Graph();
    const settings = [{ retries: 1 }, { retries: 1 }, { fallback: () => 'other' }];
    const nodes = settings.map((options) => graph.add(slow, [1], options));
    const running = engine.run(graph, { trace: true });
    await untilWaiting(1, 2);
    calls[0].reject(new Error('no'));
    await vi.waitUntil(() => calls.length === 2, 30_000);
    calls[1].resolve('done');
    const result = await running;
    expect([nodes.map((node) => result.get(node)), calls.length]).toEqual([['done', 'done', 'other'], 2]);
    expect(() => validateTrace(result.trace!)).not.toThrow();
  });

  test('a value that cannot be copied is made for each', async () => {
    const { engine, slow, calls, untilWaiting } = setUpCalls({ delayed });
    const results = Promise.all(times(3, () => engine.call(slow, [1])));
    await untilWaiting(1, 2);
    calls[0].resolve(() => 0);
    await untilWaiting(2, 0);
    for (const call of calls) call.resolve(() => 0);
    expect(new Set(await results).size).toBe(3);
  });
});

test('a call does not wait for an equal one that has a longer timeout', async () => {
  const { engine, slow, calls, untilWaiting } = setUpCalls({});
  const patient = engine.call(slow, [1]);
  await untilWaiting(1, 0);
  const graph = new Graph();
  graph.add(slow, [1], { timeout: 1 });
  expect((await failureOf(engine.run(graph))).failures[0].error.code).toBe('TIMEOUT');
  calls[0].resolve('done');
  expect(await patient).toBe('done');
});

test('a call that has waited for one that timed out has its own time', async () => {
  const { engine, slow, calls } = setUpCalls({});
  const graph = new Graph();
  graph.add(slow, [1], { timeout: 20 });
  await Promise.all(times(3, () => failureOf(engine.run(graph))));
  expect(calls).toHaveLength(3);
});

test('what a call returns once it is cancelled is neither shared nor cached', async () => {
  const { engine } = setUp();
  const controller = new AbortController();
  const count = task({
    name: 'count',
    pure: true,
    async run() {
      let n = 0;
      for (; n < 10 && !this.signal.aborted; n++) {
        if (n === 4) controller.abort();
        await turns(1);
      }
      return n;
    },
  });
  const ends = [engine.call(count, [], { signal: controller.signal }).catch(({ code }) => code), engine.call(count)];
  expect([...(await Promise.all(ends)), await engine.call(count)]).toEqual(['ABORTED', 10, 10]);
});

test.for([undefined, () => Promise.reject(new Error('denied'))])(
  'a question that one run cannot answer does not fail a run that can',
  async (answer) => {
    const { engine, untilWaiting } = setUpCalls({});
    let open!: () => void;
    const gate = new Promise<void>((resolve) => (open = resolve));
    const asking = task({
      name: 'asking',
      pure: true,
      run() {
        return gate.then(() => this.ask('key'));
      },
    });
    const first = failureOf(engine.call(asking, [], { answer }));
    await untilWaiting(1, 0);
    const second = engine.call(asking, [], { answer: () => 'yes' });
    await untilWaiting(1, 1);
    open();
    expect([(await first).message, await second]).toEqual([expect.stringMatching(/nobody answers|denied/), 'yes']);
  },
);

describe('sharing makes no deadlock', () => {
  function setUpEngine() {
    const engine = createEngine({ store: memoryStore(), resources: { gpu: 1 } });
    onTestFinished(() => engine.close());
    return engine;
  }

  test('when the equal call is queued behind the one that is nested', async () => {
    const engine = setUpEngine();
    const f = task({ name: 'f', pure: true, cost: { gpu: 1 }, run: (n: number) => n + 1 });
    const graph = new Graph();
    const outer = graph.add(() => engine.call(f, [1]), [], { cost: { gpu: 1 }, priority: 1 });
    const inner = graph.add(f, [1]);
    const result = await engine.run(graph, { concurrency: 1 });
    expect([result.get(outer), result.get(inner)]).toEqual([2, 2]);
  });

  test('when a call makes an equal one', async () => {
    const engine = setUpEngine();
    let depth = 0;
    const f: any = task({ name: 'f', pure: true, run: () => (depth++ < 2 ? engine.call(f, []) : 'bottom') });
    expect(await engine.call(f, [])).toBe('bottom');
  });

  test('when the equal call comes to need what is held for the one that waits', async () => {
    const engine = setUpEngine();
    const gpu = task({ name: 'gpu', cost: { gpu: 1 }, run: () => 'used' });
    let open!: () => void;
    const gate = new Promise<void>((resolve) => (open = resolve));
    const f = task({ name: 'f', pure: true, run: () => gate.then(() => engine.call(gpu)) });
    const first = engine.call(f);
    await vi.waitUntil(() => engine.status()[0]?.state === 'running', 30_000);
    const second = engine.call(task({ name: 'holder', cost: { gpu: 1 }, run: () => engine.call(f) }));
    await vi.waitUntil(() => engine.status().some(({ reason }) => reason === 'store'), 30_000);
    open();
    expect(await Promise.all([first, second])).toEqual(['used', 'used']);
  });
});

test('a recursion through the engine makes each call once', async () => {
  const { engine, pure, ran } = setUp();
  const fib: any = pure('fib', async (n) => {
    if (n < 2) return n;
    const [a, b] = await Promise.all([engine.call(fib, [n - 1]), engine.call(fib, [n - 2])]);
    return (a as number) + (b as number);
  });
  expect([await engine.call(fib, [20]), ran().length]).toEqual([6765, 21]);
});

test('whatever fails or is aborted, every run ends rightly, and no equal call runs beside or after one that counts', async () => {
  const node = fc.record({
    salt: fc.nat(1),
    uses: fc.array(fc.nat(), { maxLength: 2 }),
    retries: fc.nat(1),
    isPure: fc.nat(4),
  });
  const run = fc.record({
    nodes: fc.array(node, { minLength: 1, maxLength: 6 }),
    startsAt: fc.nat(6),
    abortsAt: fc.option(fc.nat(12), { freq: 2 }),
    concurrency: fc.constantFrom(1, 64),
    priority: fc.nat(1),
  });
  const script = fc.array(fc.record({ turns: fc.nat(3), fails: fc.nat(5) }), { minLength: 1 });
  const settings = fc.record({
    delayed: fc.boolean(),
    keeps: fc.boolean(),
    concurrency: fc.constantFrom(1, 2, Infinity),
  });
  const runs = fc.array(run, { minLength: 2, maxLength: 6 });
  const property = fc.asyncProperty(runs, script, settings, async (plans, steps, { delayed, keeps, concurrency }) => {
    const { engine, impure } = setUp({ delayed, changes: keeps ? {} : { set: () => undefined } });
    const problems: string[] = [];
    (engine as any)[Symbol.for('dagwright.audit')]((problem: string) => problems.push(problem));
    const [running, made] = [new Map<string, AbortSignal>(), new Set<string>()];
    let count = 0;
    const valueOf = (...args: unknown[]) => `(${args.join()})`;
    async function compute(this: { signal: AbortSignal }, ...args: unknown[]) {
      const [value, step] = [valueOf(...args), steps[count++ % steps.length]];
      if (running.get(value)?.aborted === false || (keeps && made.has(value))) problems.push(`${value} ran twice`);
      running.set(value, this.signal);
      await turns(step.turns);
      if (running.get(value) === this.signal) running.delete(value);
      if (step.fails === 0) throw new Error('scripted');
      if (!this.signal.aborted) made.add(value);
      return value;
    }
    const tasks = [
      impure('impure', valueOf),
      task({ name: 'pure', pure: true, run: compute, concurrency, backoff: 0 }),
    ];
    const ends = plans.map(async ({ nodes, startsAt, abortsAt, ...options }) => {
      const graph = new Graph();
      const [handles, values]: [any[], string[]] = [[], []];
      for (const [i, { salt, uses, retries, isPure }] of nodes.entries()) {
        const used = i === 0 ? [] : uses.map((use) => use % i);
        handles.push(graph.add(tasks[Math.sign(isPure)], [salt, ...used.map((use) => handles[use])], { retries }));
        values.push(valueOf(salt, ...used.map((use) => values[use])));
      }
      const controller = new AbortController();
      if (abortsAt !== null) void turns(abortsAt).then(() => controller.abort());
      await turns(startsAt);
      const end = await engine
        .run(graph, { ...options, outputs: 'all', signal: controller.signal })
        .catch((error) => error);
      if (!(end instanceof Error)) return expect(handles.map((handle) => end.get(handle))).toEqual(values);
      const { code, failures } = end as any;
      expect(code).toBe(code === 'ABORTED' && controller.signal.aborted ? 'ABORTED' : 'RUN_FAILED');
      expect(failures.filter(({ error }: any) => error.message !== 'scripted')).toEqual([]);
    });
    await Promise.all(ends);
    expect(problems).toEqual([]);
  });
  await fc.assert(property, { seed: 15, numRuns: Number(process.env.PROPERTY_RUNS ?? 150) });
});
