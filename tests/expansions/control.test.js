import { compile, createEngine, Graph, task } from 'dagwright';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failureOf, graphOf, holder, shareEngine, times } from '../behaviour/harness.js';
import { transports } from '../behaviour/transports.js';
import { add, hold, identity, lengthOf, load, raise, respond, tell } from './tasks.js';

/** A lock that is released after `work`, with the reports of its release. */
function locked(work) {
  const graph = new Graph();
  const lock = graph.add(identity, [{ token: 7 }], { id: 'lock' });
  const worked = work(graph, lock);
  graph.add(tell, [graph.field(lock, 'token')], { after: [worked], always: true });
  const released = [];
  return { graph, worked, released, on: { 'node:report': ({ data }) => released.push(data) } };
}
const ONCE = [{ value: 7, aborted: false }];

describe.each(transports)('on $name', (transport) => {
  const shared = shareEngine(transport, { tasks: new URL('./tasks.js', import.meta.url) });

  test('after gives an order, but no argument, and leaves a default output one', async () => {
    const held = holder();
    const [graph, [first, second]] = graphOf((g) => {
      const waiting = g.add(hold, [], { id: 'first' });
      return [
        waiting,
        g.add((...args) => args, [], { id: 'second', after: [g.add(identity, [], { after: [waiting] })] }),
      ];
    });
    const running = shared.engine.run(graph, { answer: held.answer });
    await held.until(1);
    expect(shared.engine.status().map(({ state }) => state)).toEqual(['running', 'waiting', 'waiting']);
    held.open();
    const result = await running;
    expect([result.get(first), result.get(second)]).toEqual(['first', []]);
  });

  test('when passes over the nodes whose condition is falsy, among many', async () => {
    const [graph, nodes] = graphOf((g) =>
      times(300, (index) => g.add(identity, [g.add(add, [index, 1], { when: g.add(identity, [index % 2]) })])),
    );
    const causes = [];
    const result = await shared.engine.run(graph, { on: { 'node:skipped': ({ cause }) => causes.push(cause) } });
    expect(nodes.map((node) => result.get(node))).toEqual(times(300, (index) => (index % 2 ? index + 1 : undefined)));
    expect([causes.length, causes.includes('identity#0'), result.reused.size]).toEqual([150, true, 0]);
    expect(result.allocations.size).toBe(750);
  });

  test('a fallback follows the last try or a timeout, and fails the node if it throws', async () => {
    const [graph, nodes] = graphOf((g) => [
      g.add(raise, ['No.'], { retries: 1, fallback: async (error) => error.message }),
      g.add(hold, [], { timeout: 10, fallback: (error) => error.code }),
      g.add(raise, ['No.'], { id: 'worse', fallback: () => JSON.parse('{') }),
    ]);
    const { partial, failures } = await failureOf(
      shared.engine.run(graph, { answer: holder().answer, onError: 'continue' }),
    );
    expect([partial.get(nodes[0]), partial.get(nodes[1])]).toEqual(['No.', 'TIMEOUT']);
    expect(failures).toMatchObject([{ node: 'worse', error: { name: 'SyntaxError' } }]);
  });

  test("retryIf and backoff see the error's own fields", async () => {
    const delays = [];
    const on = { 'node:retry': ({ delay }) => delays.push(delay) };
    const responses = [{ status: 429, wait: 3 }, { status: 500 }, { status: 404 }];
    expect(await failureOf(shared.engine.call(respond, [responses], { on }))).toMatchObject({ status: 404 });
    expect(delays).toEqual([3, 40]);
  });

  describe('always', () => {
    test('runs after a success, whatever the outputs are', async () => {
      const { graph, worked, released, on } = locked((g, lock) => g.add(identity, [lock]));
      await shared.engine.run(graph, { outputs: [worked], on });
      expect(released).toEqual(ONCE);
    });

    test.each(['stop', 'continue'])('runs after a failure under onError %s', async (onError) => {
      const { graph, released, on } = locked((g, lock) => g.add(identity, [g.add(raise, ['No.'], { after: [lock] })]));
      expect((await failureOf(shared.engine.run(graph, { on, onError }))).failures).toHaveLength(1);
      expect(released).toEqual(ONCE);
    });

    test('runs after an abort, with a signal that is not aborted, and after the children of an expansion', async () => {
      const held = holder();
      const stop = new AbortController();
      const { graph, released, on } = locked((g, lock) => g.each(hold, [lock]));
      const failing = failureOf(shared.engine.run(graph, { on, answer: held.answer, signal: stop.signal }));
      await held.until(1);
      stop.abort();
      expect([(await failing).code, released]).toEqual(['ABORTED', ONCE]);
    });

    test('goes on through an abort, also as an expansion', async () => {
      const held = holder();
      const stop = new AbortController();
      const [graph, cleanUp] = graphOf((g) =>
        g.expand([], (child) => child.add(identity, [child.add(hold, [], { id: 'slow' })]), {
          id: 'clean',
          always: true,
        }),
      );
      const failing = failureOf(shared.engine.run(graph, { answer: held.answer, signal: stop.signal }));
      await held.until(1);
      stop.abort();
      held.open();
      expect((await failing).partial.get(cleanUp)).toBe('clean/slow');
    });

    test.each(['stop', 'continue'])(
      'waits for what is still at work before a skipped node, under %s',
      async (onError) => {
        const order = [];
        let finish;
        const slow = () => new Promise((resolve) => (finish = resolve)).then(() => order.push('slow'));
        const [graph] = graphOf((g) => {
          const both = g.add(identity, [
            [g.add(identity, [g.add(slow, [], { priority: 1 })]), g.add(raise, ['No.'], { after: [g.add(() => 0)] })],
          ]);
          g.add(() => order.push('release'), [], { after: [both], always: true });
        });
        const on = { 'node:failed': () => setTimeout(() => finish(), 5) };
        await failureOf(shared.engine.run(graph, { on, onError }));
        expect(order).toEqual(['slow', 'release']);
      },
    );

    test('brings no other node of its after into a run', async () => {
      const { graph, worked, released, on } = locked((g) => g.add(identity, [1]));
      graph.add(tell, ['both'], { after: [graph.add(tell, ['deploy']), worked], always: true });
      await shared.engine.run(graph, { outputs: [worked], on });
      expect(new Set(released.map(({ value }) => value))).toEqual(new Set([7, 'both']));
    });

    test('brings the rest of its after once another clean-up needs its value', async () => {
      const { graph, worked, released, on } = locked((g) => g.add(identity, [1]));
      const first = graph.add(identity, ['first'], { after: [graph.add(tell, ['deploy']), worked], always: true });
      graph.add(tell, [graph.add(identity, [first])], { after: [worked], always: true });
      await shared.engine.run(graph, { outputs: [worked], on });
      expect(new Set(released.map(({ value }) => value))).toEqual(new Set([7, 'deploy', 'first']));
    });

    test('as each, goes on after an item has failed, and lists every failure', async () => {
      const [graph] = graphOf((g) => g.each(raise, times(300, String), { always: true }));
      expect((await failureOf(shared.engine.run(graph))).failures).toHaveLength(300);
    });

    test('does not run without its arguments', async () => {
      const [graph] = graphOf((g) => g.add(tell, [g.add(raise, ['No.'])], { id: 'release', always: true }));
      expect((await failureOf(shared.engine.run(graph))).skipped).toEqual([{ node: 'release', cause: 'raise#0' }]);
    });

    test('has a lock of its own for each item of a stream', async () => {
      const { graph, released, on } = locked((g) => g.add(identity, [g.input('x')]));
      const taken = [];
      on['node:done'] = ({ node, item }) => node === 'lock' && taken.push(item);
      for await (const { ok } of shared.engine.stream(graph, [{ x: 1 }, { x: 2 }], { on, concurrency: 1 }))
        expect(ok).toBe(true);
      expect([taken, released.length]).toEqual([[0, 1], 2]);
    });
  });
});

test('a closing engine waits for clean-up, but not for ever', async () => {
  const timers = [];
  const setTimer = (milliseconds, fire) => {
    if (milliseconds === 30_000) timers.push(fire);
    else setTimeout(() => fire(), milliseconds);
    return () => {};
  };
  const engine = createEngine({ clock: { timeOrigin: 0, now: () => performance.now(), setTimer } });
  const held = holder();
  const [graph] = graphOf((g) => g.add(hold, [], { id: 'release', after: [g.add(hold)], always: true }));
  const failing = failureOf(engine.run(graph, { answer: held.answer }));
  await held.until(1);
  const closing = engine.close();
  await held.until(2);
  timers.at(-1)();
  await closing;
  expect((await failing).skipped.map(({ node }) => node)).toEqual(['hold#0', 'release']);
});

test('clean-up may use an engine that is closing, and its failure is told beside the abort', async () => {
  const engine = createEngine();
  const held = holder();
  const release = () => engine.call(raise, ['Nested.']);
  const [graph] = graphOf((g) => g.add(release, [], { id: 'release', after: [g.add(hold)], always: true }));
  const failing = failureOf(engine.run(graph, { answer: held.answer }));
  await held.until(1);
  await engine.close();
  const { message, failures } = await failing;
  expect([message, failures[0].error.message]).toEqual([expect.stringContaining('"release" failed too'), 'Nested.']);
});

test("a stream's items each take a transient lock that is released by name", async () => {
  const order = [];
  const note = (name) => order.push(name);
  const graph = new Graph();
  const lock = graph.add(note, ['lock'], { transient: true });
  graph.add(note, ['release'], { after: [lock, graph.add(note, [graph.input('x')], { after: [lock] })], always: true });
  for await (const { ok } of createEngine().stream(graph, [{ x: 1 }, { x: 2 }], { concurrency: 1 }))
    expect(ok).toBe(true);
  expect(order).toEqual(['lock', 1, 'release', 'lock', 2, 'release']);
});

test('an argument of a clean-up that was lost with its machine is computed again after the run has stopped', async () => {
  const tcp = transports.find(({ name }) => name === 'tcp');
  const opened = await tcp.open({ tasks: new URL('./tasks.js', import.meta.url), workers: 1 });
  const engine = createEngine(opened.options);
  onTestFinished(() => engine.close().finally(opened.close));
  async function work() {
    await opened.addMachine();
    await opened.machines[0].kill();
    throw new Error('No.');
  }
  const [graph, cleanUp] = graphOf((g) => {
    const large = g.add(load, [2 ** 20]);
    return g.add(lengthOf, [large], { after: [g.add(work, [], { after: [large] })], always: true });
  });
  expect((await failureOf(engine.run(graph))).partial.get(cleanUp)).toBe(2 ** 20);
});

test('clean-up that no worker can run does not keep a stopped run waiting', async () => {
  const graph = new Graph();
  graph.expand([], (child) =>
    child.add(identity, [], { cost: { gpu: 1 }, always: true, after: [child.add(raise, ['No.'])] }),
  );
  expect((await failureOf(createEngine().run(graph))).failures).toMatchObject([{ error: { message: 'No.' } }]);
});

test('a long chain of nodes that are passed over does not overflow the stack', async () => {
  const [graph, last] = graphOf((g) =>
    times(50_000, String).reduce((when) => g.add(identity, [1], { when }), g.input('x')),
  );
  expect((await createEngine().run(graph, { inputs: { x: 0 } })).get(last)).toBeUndefined();
});

test("the engine's backoff gets the error, and a hook that throws is warned of", async () => {
  const seen = [];
  const engine = createEngine({ backoff: (failures, error) => (seen.push([failures, error.message]), 0) });
  engine.on('warning', ({ message }) => seen.push(message));
  const broken = () => JSON.parse('{');
  await failureOf(engine.call(task({ name: 'a', retries: 1, backoff: broken, run: raise.run }), ['No.']));
  await failureOf(engine.call(task({ name: 'b', retries: 1, retryIf: broken, run: raise.run }), ['No.']));
  expect(seen).toEqual([
    expect.stringMatching(/"backoff" of task "a"/),
    [1, 'No.'],
    expect.stringMatching(/"retryIf" of task "b"/),
  ]);
});

test('compile keeps to after, and refuses the options that need an engine', () => {
  const order = [];
  const note = (name) => order.push(name);
  const graph = new Graph();
  const last = graph.add(note, [2], { after: ['first'], transient: true });
  graph.add(note, [1], { id: 'first' });
  const evaluate = compile(graph, last);
  times(3, () => evaluate());
  expect(order).toEqual([1, 2, 1, 2, 1, 2]);
  for (const options of [{ when: last }, { fallback: String }, { always: true }]) {
    const copy = graph.copy();
    expect(() => compile(copy, copy.add(note, [3], options))).toThrow(`has "${Object.keys(options)[0]}"`);
  }
});

test('a rewrite that merges a node with a control into another is refused', () => {
  const [graph] = graphOf((g) => [g.add(add, [1, 2]), g.add(add, [1, 2], { fallback: () => 0 })]);
  const merge = () => Graph.derive(graph.view(), { sources: Int32Array.of(0), standIns: Int32Array.of(0, 0) });
  expect(merge).toThrow('Node "add#1" cannot be merged into "add#0"');
});
