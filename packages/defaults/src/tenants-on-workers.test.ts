import { createEngine, Graph, task } from 'dagwright';
import { heft } from 'dagwright/allocators';
import { expect, test } from 'vitest';
import { virtualTime } from './fixtures/virtual-time.js';
import { virtualWorkers } from './fixtures/virtual-workers.js';

const [FROM, TO] = [200, 1200];

/** Keeps two workers busy with each load, whose tenant is its first letter. Gives how many workers each had on average. */
async function workersOf(loads: Record<string, any>, options = {}) {
  const { clock, sleep, until } = virtualTime();
  const durations = Object.fromEntries(Object.entries(loads).map(([name, { duration = 2 }]) => [name, duration]));
  const used = Object.fromEntries(Object.keys(loads).map((name) => [name, 0]));
  const count = (name) => (used[name] += clock.now() >= FROM && clock.now() < TO ? durations[name] / (TO - FROM) : 0);
  const engine = createEngine({ clock, transports: [virtualWorkers(sleep, durations, count)], ...options });
  const stop = new AbortController();
  await engine.ready();
  for (const [name, { runs = 1, callers = 0, isChain, priority, ...own }] of Object.entries(loads)) {
    const callee = task({ name, run() {} });
    const settings = { tenant: name[0], priority, signal: stop.signal };
    const graph = new Graph();
    for (let index = 0, last; index < 1300; index++)
      last = graph.add(callee, isChain && last ? [last] : [], { cost: own.cost, pin: own.pin });
    const call = () => engine.call(callee, [], settings).then(call);
    for (let run = 0; run < (callers || runs); run++) (callers ? call() : engine.run(graph, settings)).catch(() => {});
  }
  await until(sleep(TO));
  stop.abort();
  await until(engine.close());
  return used;
}

const near = (share) => expect.toSatisfy((actual) => Math.abs(actual - share) <= 0.07 * share, `near ${share}`);
const cost = { api: 1 };
const rate = (count) => ({ limits: { api: { rate: count, per: 100 } } });

test("using a rate takes nothing from a tenant's share of the workers", async () => {
  const { a, b, b2 } = await workersOf({ a: {}, b: {}, b2: { duration: 1, cost } }, rate(2));
  expect([a, b + b2, b2]).toEqual([near(1), near(1), near(0.02)]);
});

test('a rate is used up beside tenants that keep the workers busy', async () => {
  const { d, e } = await workersOf(
    { a: {}, b: {}, c: {}, d: { duration: 1, cost }, e: { duration: 1, cost } },
    rate(20),
  );
  expect([d, e]).toEqual([near(0.1), near(0.1)]);
});

test('a rate is shared in calls, however long those take', async () => {
  const loads = { a: { duration: 1, cost }, b: { duration: 5, cost } };
  expect(await workersOf(loads, rate(20))).toEqual({ a: near(0.1), b: near(0.5) });
});

test('a call that was paused as it began does not let the next one come too soon', async () => {
  const { clock, sleep, until } = virtualTime();
  const durations = { a: 0.01 };
  const starts: number[] = [];
  // The whole of a call's time passes before its code runs.
  const onCall = () => (starts.push(clock.now() + durations.a), (durations.a = starts.length === 5 ? 2 : 0.01));
  const transports = [virtualWorkers(sleep, durations, onCall)];
  const engine = createEngine({ clock, transports, limits: { api: { rate: 1, per: 5 } } });
  await until(engine.each(task({ name: 'a', cost, run() {} }), Array(10).fill(0)));
  expect(Math.min(...starts.slice(1).map((start, index) => start - starts[index]))).toBeGreaterThanOrEqual(5);
});

test.each([
  [{ a: { pin: 'one' }, b: {} }, 1],
  [{ a: { pin: 'one' }, b: {}, c: {} }, 2 / 3],
])('a tenant that can use only one worker gets its share of all: %j', async (loads, share) => {
  expect((await workersOf(loads)).a).toEqual(near(share));
});

test('a tenant with few nodes at a time gets its share', async () => {
  const loads = { a: { runs: 9, isChain: true }, b: { runs: 2, isChain: true } };
  expect(await workersOf(loads, { tenants: { b: { weight: 2 } } })).toEqual({ a: near(2 / 3), b: near(4 / 3) });
});

test.each([
  [0, 1],
  [10, 2],
])('a planner that gives every small run the same worker upsets no right: priority %d', async (priority, share) => {
  const { b } = await workersOf({ a: {}, b: { callers: 20, priority } }, { allocator: heft() });
  expect(b).toEqual(near(share));
});
