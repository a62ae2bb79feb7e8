import { AsyncResource } from 'node:async_hooks';
import { setImmediate as turn } from 'node:timers/promises';
import { createEngine, Graph, task } from 'dagwright';
import { threads } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { countDown } from './fixtures/askers.js';
import { hastyClock } from './fixtures/hasty-clock.js';

const failureOf = (run) => run.then(expect.unreachable, (error) => error);
const db = { cost: { db: 1 } };

function start(options = {}) {
  const engine = createEngine({ resources: { db: 1, cpu: 2 }, ...options });
  onTestFinished(() => engine.close());
  async function call(callee, args = [], nodeOptions = {}, runOptions = {}) {
    const graph = new Graph();
    const node = graph.add(callee, args, nodeOptions);
    return (await engine.run(graph, runOptions)).get(node);
  }
  return { engine, call };
}

/** Lets the event loop turn, but no time pass. */
function stoppedTimer(milliseconds, fire) {
  const immediate = milliseconds === 0 ? setImmediate(() => fire()) : undefined;
  return () => clearImmediate(immediate);
}

/** The first failure, through however many runs. */
const rootOf = (error) => (error.code === 'RUN_FAILED' ? rootOf(error.failures[0].error) : error);

describe('a nested run borrows', () => {
  test('however many other runs wait', async () => {
    const { call } = start();
    const outer = () => turn().then(() => call(() => turn(1), [], db));
    expect(await Promise.all(Array.from({ length: 200 }, () => call(outer, [], db)))).toEqual(Array(200).fill(1));
  });

  test('from every call above it, through calls that hold nothing', async () => {
    const { call } = start();
    const costs = [1, 0, 1, 2].map((cpu) => ({ cost: { cpu } }));
    const step = (depth) =>
      depth === costs.length ? 'bottom' : call(() => turn().then(() => step(depth + 1)), [], costs[depth]);
    expect(await step(0)).toBe('bottom');
  });

  test('from a function that returned at once the last time', async () => {
    const { call } = start();
    const get = (hit) => (hit ? 'hit' : turn().then(() => call(() => 'loaded', [], db)));
    for (const hit of [false, true, false]) expect(await call(get, [hit], db)).toBe(hit ? 'hit' : 'loaded');
  });

  test('a place under the concurrency of a task that recurses', async () => {
    const { call } = start({ clock: hastyClock() });
    const fib = task({
      name: 'fib',
      concurrency: 4,
      run: async (n) =>
        n < 2 ? n : (await Promise.all([call(fib, [n - 1]), call(fib, [n - 2])])).reduce((a, b) => a + b),
    });
    expect(await call(fib, [10])).toBe(55);
  });

  test('no place from a call that ends without waiting for it', async () => {
    const { call } = start({ clock: { timeOrigin: 0, now: () => 0, setTimer: stoppedTimer } });
    const order = [];
    let next: Promise<unknown> | undefined;
    const exclusive = task({
      name: 'exclusive',
      concurrency: 1,
      async run(name) {
        order.push(`${name} starts`);
        if (name === 'first') next = call(exclusive, ['second']);
        await turn().then(turn);
        order.push(`${name} ends`);
      },
    });
    await call(exclusive, ['first']);
    await next;
    expect(order).toEqual(['first starts', 'first ends', 'second starts', 'second ends']);
  });

  test('when a thenable that a task with a setup returned starts it', async () => {
    const { call } = start({ clock: hastyClock() });
    // oxlint-disable-next-line unicorn/no-thenable -- It stands for a query builder.
    const query = { then: (resolve, reject) => call(() => 'rows', [], db).then(resolve, reject) };
    expect(await call(task({ name: 'lazy', setup: () => 1, ...db, run: () => query }))).toBe('rows');
  });

  test('when a setup, an answer, an abort handler or a stream starts it', async () => {
    const { engine, call } = start();
    const inner = () => call(() => 'inner', [], db);
    const withSetup = task({
      name: 'withSetup',
      setup: inner,
      ...db,
      run() {
        return this.state;
      },
    });
    function asks() {
      return this.ask();
    }
    async function streams() {
      const graph = new Graph();
      const node = graph.add((x) => x, [graph.input('x')], db);
      for await (const { result } of engine.stream(graph, [{ x: 'inner' }])) return result!.get(node);
      return undefined;
    }
    expect([await call(withSetup), await call(asks, [], db, { answer: inner }), await call(streams, [], db)]).toEqual(
      Array(3).fill('inner'),
    );

    const controller = new AbortController();
    let cleaned: Promise<unknown> | undefined;
    function cleansUp() {
      queueMicrotask(() => controller.abort());
      return new Promise((resolve) => this.signal.addEventListener('abort', () => resolve((cleaned = inner()))));
    }
    await call(cleansUp, [], db, { signal: controller.signal }).catch(() => undefined);
    expect(await cleaned).toBe('inner');
  });

  test.each([
    ['at once', (work) => work()],
    ['after an await', (work) => turn().then(work)],
  ])('nothing when a listener starts it %s', async (_, when) => {
    for (const name of ['node:start', 'node:report', 'node:done']) {
      const { call, engine } = start();
      const order = [];
      let late: Promise<unknown> | undefined;
      const quick = () => 0;
      async function holder() {
        this.report();
        await call(quick);
        await turn().then(turn).then(turn);
        order.push('holder');
      }
      engine.on(name as never, () => void (late ??= when(() => call(() => order.push('late'), [], db))));
      await call(holder, [], db);
      await late;
      expect(order).toEqual(['holder', 'late']);
    }
  });

  test('nothing when the call runs a function that was bound outside it', async () => {
    const { call } = start();
    const order = [];
    const outside = AsyncResource.bind(() => call(() => order.push('late'), [], db));
    let late: Promise<unknown> | undefined;
    function holder() {
      late = outside();
      return turn()
        .then(turn)
        .then(() => order.push('holder'));
    }
    await call(holder, [], db);
    await late;
    expect(order).toEqual(['holder', 'late']);
  });
});

describe('a circle of waits ends in an error that names it', () => {
  test('through the slots of calls that wait for answers', async () => {
    const { call } = start({
      transports: [threads({ tasks: new URL('./fixtures/askers.js', import.meta.url), size: 2 })],
    });
    const answer = (steps) => call(countDown, [steps], { id: `step ${steps}` }, { answer });
    expect(await answer(1)).toBe(1);
    const { message } = await failureOf(answer(2));
    expect(message).toMatch(
      /in a circle: node "step 0" needs a slot on a worker, which node "step [12]" holds.*more "slots"/,
    );
  });

  test('through the concurrency of two tasks', async () => {
    const { call } = start({ clock: hastyClock() });
    const [ping, pong] = ['ping', 'pong'].map((name, index) =>
      task({
        name,
        concurrency: 1,
        run: (isOuter) => isOuter && turn().then(() => call([pong, ping][index], [false])),
      }),
    );
    const [first, second] = await Promise.allSettled([call(ping, [true]), call(pong, [true])]);
    expect(first).toEqual({ status: 'fulfilled', value: false });
    expect(rootOf(second['reason'])).toMatchObject({
      code: 'UNSATISFIABLE',
      message: expect.stringMatching(/task "ping".*task "pong"/),
    });
  });

  test('through a setup that runs its own task', async () => {
    const { call } = start({ clock: hastyClock() });
    const selfish = task({ name: 'selfish', setup: () => call(selfish), run: () => 1 });
    expect(rootOf(await failureOf(call(selfish)))).toMatchObject({
      code: 'UNSATISFIABLE',
      message: expect.stringContaining('setup'),
    });
  });
});

describe('admission', () => {
  test('a draining engine lets nested runs in, and no others', async () => {
    const { engine, call } = start();
    let proceed;
    const run = call(() => new Promise((resolve) => (proceed = resolve)).then(() => call(() => 'nested')));
    while (proceed === undefined) await turn();
    const closing = engine.close({ drain: Infinity });
    expect(await failureOf(call(() => 'new'))).toMatchObject({ code: 'CLOSED' });
    proceed();
    expect(await run).toBe('nested');
    await closing;
  });

  test('nested runs do not count against maxRuns', async () => {
    const { call } = start({ maxRuns: 1 });
    const run = call(() => turn().then(() => call(() => turn('nested'))));
    expect(await failureOf(call(() => 'second'))).toMatchObject({ code: 'OVERLOADED' });
    expect(await run).toBe('nested');
  });

  test('a nested run ends with its parent if it is given its signal', async () => {
    const { engine, call } = start();
    const controller = new AbortController();
    function waits() {
      queueMicrotask(() => controller.abort());
      return new Promise((_, reject) => this.signal.addEventListener('abort', () => reject(this.signal.reason)));
    }
    function parent() {
      return call(waits, [], undefined, { signal: this.signal });
    }
    expect(await failureOf(call(parent, [], db, { signal: controller.signal }))).toMatchObject({ code: 'ABORTED' });
    expect([engine.status(), engine.machines()[0].available.db]).toEqual([[], 1]);
  });
});
