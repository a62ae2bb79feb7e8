import { createEngine, Graph, task } from 'dagwright';
import { heft } from 'dagwright/allocators';
import { validateTrace } from 'dagwright/testing';
import { memoryTracker } from 'dagwright/trackers';
import { expect, test } from 'vitest';
import { virtualTime } from './fixtures/virtual-time.js';

function graphOf(count, callee, options?) {
  const graph = new Graph();
  for (let node = 0; node < count; node++) graph.add(callee, [], options);
  return graph;
}

/** The least time in which one more than `rate` started. */
const closest = (starts, rate) => Math.min(...starts.slice(rate).map((start, index) => start - starts[index]));

test.each([
  ['that return at once', 0, 100],
  ['that are short', 1, 100],
  ['that outlast the window', 250, 100],
  ['in a window of a few milliseconds', 0, 4],
])('calls %s never exceed a rate, retries included, and come close to it', async (_, duration, per) => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock, backoff: 0, limits: { api: { rate: 5, per } } });
  const starts: number[] = [];
  function call(this: any) {
    starts.push(clock.now());
    if (this.attempt === 1) throw new Error('again');
    return duration > 0 && sleep(duration);
  }
  await until(engine.run(graphOf(50, call, { cost: { api: 1 }, retries: 1 })));
  expect(starts).toHaveLength(100);
  expect(closest(starts, 5)).toBeGreaterThan(per);
  expect(starts.at(-1)).toBeLessThan(1.03 * 19 * per);
});

test('a window begins with the call, and not while its task is set up', async () => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock, limits: { api: { rate: 2, per: 100 } } });
  const starts: number[] = [];
  const slow = task({ name: 'slow', cost: { api: 1 }, setup: () => sleep(90), run: () => starts.push(clock.now()) });
  await until(engine.run(graphOf(4, slow)));
  expect(closest(starts, 2)).toBeGreaterThan(100);
});

test('a node that waits for a rate keeps neither its cpu nor its place from others', async () => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock, resources: { cpu: 1 }, limits: { api: { rate: 1, per: 10_000 } } });
  const graph = graphOf(3, () => sleep(1), { cost: { api: 1, cpu: 1 }, priority: 1 });
  const others = Array.from({ length: 100 }, () => graph.add(() => sleep(1).then(clock.now), [], { cost: { cpu: 1 } }));
  const result = await until(engine.run(graph, { concurrency: 1 }));
  expect(Math.max(...others.map((node) => result.get(node)))).toBe(101);
});

test('a large amount of a rate is not starved by small ones', async () => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock, limits: { tokens: { rate: 10, per: 100 } } });
  const small = Array.from({ length: 10 }, (_, index) =>
    sleep(10 * index).then(() =>
      engine.run(
        graphOf(30, () => sleep(100), { cost: { tokens: 1 } }),
        { concurrency: 1 },
      ),
    ),
  );
  const large = sleep(150).then(() => engine.run(graphOf(1, clock.now, { id: 'large', cost: { tokens: 10 } })));
  expect((await until(large)).get('large')).toBeLessThan(600);
  await until(Promise.all(small));
});

test("a tenant's limits hold across its runs, and outlast them for a window, while others are free", async () => {
  const { clock, sleep, until } = virtualTime();
  const limit = { cpu: 2, api: { rate: 3, per: 1000 } };
  const engine = createEngine({ clock, resources: { cpu: 8 }, limits: { api: 100 }, tenants: { a: { limit } } });
  const endOf = (tenant, count, cost) =>
    engine
      .run(
        graphOf(count, () => sleep(10), { cost }),
        { tenant },
      )
      .then(clock.now);
  expect(await until(Promise.all(['a', 'a', 'b'].map((name) => endOf(name, 6, { cpu: 1 }))))).toEqual([50, 60, 10]);
  expect(await until(endOf('a', 3, { api: 1 }))).toBe(70);
  expect(await until(endOf('b', 9, { api: 1 }))).toBe(80);
  expect(await until(endOf('a', 1, { api: 1 }))).toBeGreaterThan(1070);
});

test("a tenant's latest run brings its limit up to date", async () => {
  const { clock, sleep, until } = virtualTime();
  let cpu = 1;
  const engine = createEngine({ clock, resources: { cpu: 8 }, tenants: () => ({ limit: { cpu } }) });
  const first = engine
    .run(
      graphOf(9, () => sleep(10), { cost: { cpu: 1 } }),
      { tenant: 'a' },
    )
    .then(clock.now);
  void sleep(5).then(() => ((cpu = 8), engine.call(() => 1, [], { tenant: 'a' })));
  expect(await until(first)).toBe(20);
});

test.each([
  [{ db: 3 }, undefined, `needs db: 3, but the engine's limit is 2. Raise that`],
  [{ api: 6 }, undefined, `needs api: 6, but the engine's limit is 5 in 1000 ms`],
  [{ db: 2 }, 'a', 'needs db: 2, but the "limit" of tenant "a" is 1'],
  [{ dbb: 1 }, undefined, 'Did you mean "db"?'],
])('a cost of %o that can never be met is refused, in a child too', async (cost, tenant, message) => {
  await using engine = createEngine({
    limits: { db: 2, api: { rate: 5, per: 1000 } },
    tenants: { a: { limit: { db: 1 } } },
  });
  const refusal = { code: 'UNSATISFIABLE', message: expect.stringContaining(message) };
  const [graph, growing] = [graphOf(1, expect.unreachable), new Graph()];
  graph.add(() => 1, [], { cost });
  growing.expand([], (child) => child.add(() => 1, [], { cost }));
  await expect(engine.run(graph, { tenant })).rejects.toMatchObject(refusal);
  await expect(engine.run(growing, { tenant })).rejects.toMatchObject(refusal);
});

test("a nested run borrows a limit and its tenant's limit, but waits for a rate of its own", async () => {
  const { clock, until } = virtualTime();
  const limits = { db: 1, api: { rate: 1, per: 100 } };
  const engine = createEngine({ clock, limits, tenants: { a: { limit: { cpu: 1 } } } });
  const cost = { cpu: 1, db: 1, api: 1 };
  const inner = task({ name: 'inner', cost, run: clock.now });
  const outer = task({ name: 'outer', cost, run: async () => await engine.call(inner) });
  expect(await until(engine.call(outer, [], { tenant: 'a' }))).toBeCloseTo(102, 0);
});

test("nested runs that wait for each other's limits fail rather than hang", async () => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock, limits: { x: 1, y: 1 } });
  const cross = (own, other) =>
    engine.run(graphOf(1, () => sleep(1).then(() => engine.run(graphOf(1, () => 1, { cost: other }))), { cost: own }));
  const outcomes = await until(Promise.allSettled([cross({ x: 1 }, { y: 1 }), cross({ y: 1 }, { x: 1 })]));
  expect(outcomes.map((outcome: any) => outcome.reason?.failures[0].error.code)).toEqual([undefined, 'UNSATISFIABLE']);
});

test('engines that share a tracker share limits and rates, and their machines only if those have one name', async () => {
  const { clock, sleep, until } = virtualTime();
  const tracker = memoryTracker();
  const limits = { db: 3, api: { rate: 4, per: 100 } };
  const engines = ['a', 'b', 'b'].map((machine) =>
    createEngine({ clock, tracker, machine, limits, resources: { cpu: 1 } }),
  );
  const startsOf = async (cost) => {
    const starts: number[] = [];
    const graph = graphOf(8, () => (starts.push(clock.now()), sleep(10)), { cost });
    await until(Promise.all(engines.map((engine) => engine.run(graph))));
    return starts;
  };
  const atOnce = (starts) => starts.filter((start) => start === starts[0]).length;
  expect(atOnce(await startsOf({ cpu: 1 }))).toBe(2);
  expect(closest(await startsOf({ db: 1 }), 3)).toBe(10);
  expect(closest(await startsOf({ api: 1, db: 1, cpu: 0.5 }), 4)).toBeGreaterThan(100);
  await until(engines[0].setResources({ db: 6 }));
  expect(atOnce(await startsOf({ db: 1 }))).toBe(6);
  expect(engines[1].limits()[0]).toEqual({ name: 'db', capacity: 6, available: 6 });
});

test('engines that share a tracker take turns, however much work each has', async () => {
  const { clock, sleep, until } = virtualTime();
  const tracker = memoryTracker();
  const order: number[] = [];
  const runs = [0, 1, 2].map((engine) => {
    const graph = graphOf(30, () => (order.push(engine), sleep(20)), { cost: { db: 1 } });
    return createEngine({ clock, tracker, limits: { db: 2 } }).run(graph);
  });
  await until(Promise.all(runs));
  for (const engine of [0, 1, 2])
    expect(order.slice(0, 30).filter((each) => each === engine).length).toBeGreaterThan(7);
  expect(clock.now()).toBeLessThan(1000);
});

test('an engine that was refused and has given up holds up no other for long', async () => {
  const { clock, sleep, until } = virtualTime();
  const options = { clock, tracker: memoryTracker(), limits: { db: 1 } };
  const graph = graphOf(5, () => sleep(100), { cost: { db: 1 } });
  const busy = createEngine(options).run(graph);
  await until(sleep(10));
  const other = createEngine(options).start(graph);
  await until(sleep(10));
  other.cancel();
  await until(busy);
  expect(clock.now()).toBeLessThanOrEqual(510);
});

test("a limit that a tenant's latest run brings applies to its earlier runs", async () => {
  const { clock, sleep, until } = virtualTime();
  let settings;
  const engine = createEngine({ clock, resources: { cpu: 8 }, tenants: () => settings });
  const graph = graphOf(16, () => sleep(10), { cost: { cpu: 1 } });
  const first = engine.run(graph, { tenant: 'a' }).then(clock.now);
  void sleep(5).then(() => ((settings = { limit: { cpu: 2 } }), engine.call(() => 1, [], { tenant: 'a' })));
  expect(await until(first)).toBe(50);
});

test("a node that needs all of its tenant's limit is not starved by the tenant's small ones", async () => {
  const { clock, sleep, until } = virtualTime();
  const engine = createEngine({ clock, resources: { cpu: 16 }, tenants: { a: { limit: { cpu: 4 } } } });
  const tenant = 'a';
  const graph = graphOf(200, () => sleep(10), { cost: { cpu: 1 } });
  const small = [0, 1, 2, 3].map((at) => sleep(2.5 * at).then(() => engine.run(graph, { tenant, concurrency: 1 })));
  const large = sleep(21).then(() => engine.run(graphOf(1, clock.now, { id: 'all', cost: { cpu: 4 } }), { tenant }));
  expect((await until(large)).get('all')).toBeLessThan(100);
  await until(Promise.all(small));
});

/** A tracker that refuses every tenant but "welcome". */
function choosyTracker() {
  const tracker = memoryTracker();
  const grant = tracker.request.bind(tracker);
  const counts = { requests: 0 };
  tracker.request = (machine, cost, { run }) => (
    counts.requests++,
    run.tenant === 'welcome' ? grant(machine, cost) : undefined
  );
  return { tracker, counts };
}

test('tenants that the tracker refuses do not all ask again after each release', async () => {
  const { clock, sleep, until } = virtualTime();
  const { tracker, counts } = choosyTracker();
  const engine = createEngine({ clock, tracker, resources: { cpu: 1 } });
  const [one, many] = [1, 100].map((count) => graphOf(count, () => sleep(0.1), { cost: { cpu: 1 } }));
  for (let tenant = 0; tenant < 500; tenant++) engine.start(one, { tenant: `t${tenant}` });
  await until(engine.run(many, { tenant: 'welcome' }));
  expect(counts.requests).toBeLessThan(3000);
  await until(engine.close());
});

test("a call that the tracker refuses does not run in another tenant's group", async () => {
  const { clock, until } = virtualTime();
  const engine = createEngine({ clock, tracker: choosyTracker().tracker });
  const seen: string[] = [];
  const lookUp = task({
    name: 'lookUp',
    cost: { cpu: 1 },
    group: { size: 2, wait: 5 },
    run: (keys) => (seen.push(...keys), keys),
  });
  const call = (tenant) => engine.call(lookUp, [tenant], { tenant });
  const [welcome, refused] = [call('welcome'), call('other').catch(({ code }) => code)];
  await until(welcome);
  await until(engine.close());
  expect([seen, await refused]).toEqual([['welcome'], 'ABORTED']);
});

test('a rate that only a tenant has is refused with the remedy', async () => {
  const engine = createEngine({ tenants: { a: { limit: { api: { rate: 5, per: 1000 } } } } });
  const graph = graphOf(1, () => 1, { cost: { api: 1 } });
  await expect(engine.run(graph, { tenant: 'a' })).rejects.toThrow('add it to "limits"');
});

test('status and the trace say whose a node is, and which limit it waits for', async () => {
  const { clock, sleep, until } = virtualTime();
  const limits = { api: { rate: 1, per: 100 }, unused: 1 };
  const engine = createEngine({ clock, limits, allocator: heft(), tenants: { a: { limit: { cpu: 1 } } } });
  const graph = new Graph();
  for (const id of ['a1', 'a2']) graph.add(() => sleep(50), [], { id, cost: { api: 1 } });
  for (const id of ['c1', 'c2']) graph.add(() => sleep(50), [], { id, cost: { cpu: 1 } });
  const run = engine.start(graph, { tenant: 'a', priority: 2, trace: true });
  await until(new Promise((resolve) => engine.once('node:start', resolve)).then(() => sleep(1)));
  const waiting = { run: run.id, tenant: 'a', priority: 2, state: 'ready', reason: 'limit' };
  expect(engine.status().filter(({ state }) => state === 'ready')).toEqual([
    { ...waiting, node: 'a2', detail: 'needs 1 of the limit api (1 in 100 ms)' },
    { ...waiting, node: 'c2', detail: 'needs 1 of the limit cpu of tenant "a" (1 at once)' },
  ]);
  expect(engine.tenants()).toEqual([{ name: 'a', runs: 1, running: 2, ready: { limit: 2 } }]);
  const { trace } = await until(run.result);
  expect(trace).toMatchObject({ tenant: 'a', priority: 2, limits: [{ name: 'api', capacity: 1, per: 100 }] });
  expect(trace!.waits.map(({ reason, detail }) => `${reason}: ${detail}`)).toEqual([
    'limit: cpu of tenant "a"',
    'limit: api',
  ]);
  validateTrace(trace!);
});

test.each([
  [[], 'The engine\'s "limits" cannot be'],
  [{ db: Infinity }, 'at "db", has Infinity. Give a finite number'],
  [{ api: { rate: 5 } }, 'both a "rate" and a "per"'],
  [{ api: { rate: 5, per: 0 } }, 'needs "per" to be a number of milliseconds above 0'],
  [{ api: { rate: 5, pre: 10 } }, 'Did you mean "per"?'],
  [{ cpu: 8 }, `The limit "cpu" has the name of one of this machine's resources`],
])('wrong limits are refused: %o', (limits: any, message) => {
  expect(() => createEngine({ limits })).toThrow(message);
});
