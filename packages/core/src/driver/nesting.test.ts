import { createEngine, Graph, task, type Clock, type EngineOptions } from 'dagwright';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';

/** An engine whose time passes only when the test says so. */
function start(options: EngineOptions = {}) {
  const timers = new Set<{ at: number; fire: () => void }>();
  let now = 0;
  const clock: Clock = {
    timeOrigin: 0,
    now: () => now,
    setTimer(milliseconds, fire) {
      const timer = { at: now + milliseconds, fire };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
  };
  const engine = createEngine({ ...options, clock });
  onTestFinished(() => engine.close());
  async function pass(milliseconds: number) {
    const end = now + milliseconds;
    for (;;) {
      await turn();
      const next = [...timers].toSorted((a, b) => a.at - b.at).at(0);
      if (next === undefined || next.at > end) return void (now = end);
      timers.delete(next);
      now = next.at;
      next.fire();
    }
  }
  async function call(callee: any, args: unknown[] = [], nodeOptions = {}): Promise<any> {
    const graph = new Graph();
    const node = graph.add(callee, args, nodeOptions);
    return (await engine.run(graph)).get(node);
  }
  const sleep = (milliseconds: number) => new Promise<void>((resolve) => clock.setTimer(milliseconds, resolve));
  return { engine, pass, call, sleep };
}

type Wait = (inner: () => Promise<number>, call: (callee: unknown) => Promise<number>) => Promise<number>;

test.each<[string, Wait]>([
  ['await', async (inner) => 0 + (await inner())],
  ['then', (inner) => inner().then((depth) => depth)],
  ['Promise.all', async (inner) => (await Promise.all([inner(), turn()]))[0]],
  ['Promise.race', (inner) => Promise.race([inner(), new Promise<never>(() => {})])],
  ['a call that holds nothing', (inner, call) => call(inner)],
])('a task that waits for itself through %s borrows its own place', async (_, wait) => {
  const { call, pass } = start();
  const descend = task({
    name: 'descend',
    concurrency: 1,
    run: async (left: number): Promise<number> => left && 1 + (await wait(() => call(descend, [left - 1]), call)),
  });
  let depth: number | undefined;
  void call(descend, [20]).then((reached) => (depth = reached));
  await pass(1000);
  expect(depth).toBe(20);
});

test('long calls that start runs of their own task, and do not wait for them, keep to its concurrency', async () => {
  const { call, pass, sleep } = start();
  const runs: Promise<unknown>[] = [];
  let [running, peak] = [0, 0];
  const crawl = task({
    name: 'crawl',
    concurrency: 2,
    async run(left: number, waits = false): Promise<void> {
      if (waits) return left > 0 ? call(crawl, [left - 1, true]) : undefined;
      peak = Math.max(peak, ++running);
      if (left > 0) runs.push(call(crawl, [left - 1]), call(crawl, [left - 1]));
      await sleep(10_000);
      running--;
    },
  });
  await Promise.all([call(crawl, [3, true]), pass(1000)]);
  await Promise.all([call(crawl, [2]), call(crawl, [2]), pass(100_000)]);
  expect([peak, (await Promise.all(runs)).length]).toEqual([2, 12]);
});

test('long calls that start runs which need what the other holds, and do not wait for them, are no circle', async () => {
  const { call, pass, sleep } = start({ resources: { a: 1, b: 1 } });
  const runs: Promise<unknown>[] = [];
  async function hold(other: string) {
    await sleep(1);
    runs.push(call(() => other, [], { cost: { [other]: 1 } }));
    await sleep(10_000);
  }
  await Promise.all([call(hold, ['b'], { cost: { a: 1 } }), call(hold, ['a'], { cost: { b: 1 } }), pass(20_000)]);
  expect(await Promise.all(runs)).toEqual(['b', 'a']);
});

test('recursion whose wait cannot be seen ends in an error', async () => {
  const { call, pass } = start();
  let error: unknown;
  const hidden = task({
    name: 'hidden',
    concurrency: 1,
    run: () => new Promise((resolve) => void call(hidden).catch((thrown) => resolve((error = thrown)))),
  });
  await Promise.all([call(hidden), pass(30_000)]);
  expect(error).toMatchObject({ code: 'UNSATISFIABLE', message: expect.stringContaining('task "hidden"') });
});

test('a run that a setup has left behind does not borrow from the call after it', async () => {
  const { call, pass, sleep } = start({ resources: { db: 1 } });
  const cost = { db: 1 };
  let isRunning = false;
  let overlapped: Promise<boolean> | undefined;
  const query = task({
    name: 'query',
    cost,
    setup: () => void (overlapped = sleep(10).then(() => call(() => isRunning, [], { cost }))),
    async run() {
      isRunning = true;
      await sleep(100);
      isRunning = false;
    },
  });
  await Promise.all([call(query), pass(200)]);
  expect(await overlapped).toBe(false);
});

test('a stream borrows from each call that reads it', async () => {
  const { engine, call } = start({ resources: { db: 1 } });
  const cost = { db: 1 };
  const graph = new Graph();
  const node = graph.add((x) => turn(x), [graph.input<number>('x')], { cost });
  const stream = engine.stream(
    graph,
    [1, 2, 3, 4].map((x) => ({ x })),
    { concurrency: 1 },
  );
  const read = async () => (await stream.next()).value.result.get(node);
  const values = [await read()];
  for (let count = 0; count < 3; count++) values.push(await call(read, [], { cost }));
  await stream.return!();
  expect(values).toEqual([1, 2, 3, 4]);
});

test('looking at who waits leaves the settings of stack traces as they were', async () => {
  const { call, pass } = start();
  const settings = () => [Error.stackTraceLimit, Reflect.get(Error, 'prepareStackTrace')];
  const before = settings();
  const again = task({
    name: 'again',
    concurrency: 1,
    run: (left: number): unknown => left && call(again, [left - 1]),
  });
  await Promise.all([call(again, [1]), pass(1000)]);
  expect(settings()).toEqual(before);
});

test('recursion that works for a moment before it waits is not held up at each level', async () => {
  const { call, pass, sleep } = start();
  const descend = task({
    name: 'descend',
    concurrency: 1,
    async run(left: number): Promise<number> {
      if (left === 0) return 0;
      const below = call(descend, [left - 1]);
      await sleep(5);
      return 1 + (await below);
    },
  });
  let depth: number | undefined;
  void call(descend, [20]).then((reached) => (depth = reached));
  await pass(1400);
  expect(depth).toBe(20);
});

test("another call's wait for a run does not make the call that started it lend its place", async () => {
  const { call, pass, sleep } = start({ resources: { db: 1 } });
  const order: string[] = [];
  let shared: Promise<unknown> | undefined;
  const single = task({
    name: 'single',
    concurrency: 1,
    async run(name: string): Promise<void> {
      if (name === 'outer') [shared] = [call(single, ['inner']), await sleep(5000)];
      order.push(name);
    },
  });
  await Promise.all([
    call(single, ['outer']),
    call(() => sleep(1).then(() => shared), [], { cost: { db: 1 } }),
    pass(6000),
  ]);
  expect(order).toEqual(['outer', 'inner']);
});

test('a stream borrows no place from its reader, and says so', async () => {
  const { engine, call, pass } = start();
  const single = task({
    name: 'single',
    concurrency: 1,
    async run(reads: boolean): Promise<void> {
      const graph = new Graph();
      graph.add(single, [graph.input<boolean>('reads')]);
      if (reads) await engine.stream(graph, [{ reads: false }]).next();
    },
  });
  const [error] = await Promise.all([call(single, [true]).catch((thrown) => thrown), pass(2500)]);
  expect(error.message).toMatch(/in a circle.*"concurrency" of task "single"/);
});

test.each([
  ['db', 'gpu'],
  ['gpu', 'db'],
])('a stream that needs a db is read by the holders of a %s and a %s at once', async (...held) => {
  const { engine, call, pass, sleep } = start({ resources: { db: 1, gpu: 1 } });
  const graph = new Graph();
  const node = graph.add((x) => x, [graph.input<number>('x')], { cost: { db: 1 } });
  const stream = engine.stream(graph, [{ x: 1 }, { x: 2 }], { concurrency: 1 });
  const read = () => sleep(1).then(async () => (await stream.next()).value.result.get(node));
  const [values] = await Promise.all([
    Promise.all(held.map((name) => call(read, [], { cost: { [name]: 1 } }))),
    pass(500),
  ]);
  await stream.return!();
  expect(values).toEqual([1, 2]);
});

test.each([{}, { cpu: 1 }])(
  "a run that a stream's item of cost %o has started borrows from a later reader",
  async (cost) => {
    const { engine, call, pass, sleep } = start({ resources: { db: 1, cpu: 1 } });
    const db = { cost: { db: 1 } };
    const graph = new Graph();
    const item = (x: number) => x && sleep(5).then(() => call(() => x, [], db));
    const node = graph.add(item, [graph.input<number>('x')], { cost });
    const stream = engine.stream(graph, [{ x: 0 }, { x: 7 }]);
    await Promise.all([stream.next(), pass(0)]);
    const read = () => sleep(10).then(async () => (await stream.next()).value.result.get(node));
    const [value] = await Promise.all([call(read, [], db), pass(20)]);
    await stream.return!();
    expect(value).toBe(7);
  },
);
