import { createEngine, Graph } from 'dagwright';
import { memoryTracker } from 'dagwright/trackers';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const CAPACITY = { cpu: 3, gpu: 0.3 };
const mix = (salt, values) => values.reduce((hash, value) => (hash * 31 + value) % 1_000_003, salt);

const node = fc.record({
  uses: fc.array(fc.nat(30), { maxLength: 3 }),
  cost: fc.record({ cpu: fc.nat(3), gpu: fc.constantFrom(0, 0, 0.1, 0.3) }),
  priority: fc.constantFrom(0, 0, 0, 1),
  failures: fc.constantFrom(0, 0, 0, 0, 0, 0, 1, 2),
  retries: fc.nat(1),
  later: fc.boolean(),
});
const runs = fc.array(
  fc.record({
    nodes: fc.array(node, { minLength: 1, maxLength: 16 }),
    onError: fc.constantFrom('stop', 'continue'),
    concurrency: fc.constantFrom(undefined, 1, 3),
    aborts: fc.constantFrom(false, false, false, true),
  }),
  { minLength: 1, maxLength: 3 },
);

/** Runs one graph, in the order of completion that `schedule` picks, and checks its outcome against a plain loop. */
async function check(engine, { nodes, onError, concurrency, aborts }, schedule, use) {
  const graph = new Graph();
  const expected = [];
  const finished = new Set();
  const early = [];
  const handles = [];
  nodes.forEach(({ uses: backs, failures, later, ...options }, index) => {
    const uses = index === 0 ? [] : backs.map((back) => back % index);
    const values = uses.map((other) => expected[other]);
    expected.push(failures > options.retries || values.includes(undefined) ? undefined : mix(index, values));
    function work(...args) {
      if (!uses.every((other) => finished.has(other)) || finished.has(index)) early.push(index);
      use(options.cost, 1);
      const end = () => {
        use(options.cost, -1);
        if (this.attempt <= failures) throw new Error('planned');
        finished.add(index);
        return mix(index, args);
      };
      return later ? schedule().then(end) : end();
    }
    handles.push(
      graph.add(
        work,
        uses.map((other) => handles[other]),
        options,
      ),
    );
  });
  const controller = new AbortController();
  if (aborts) void schedule().then(() => controller.abort());
  const outcome = await engine
    .run(graph, { outputs: 'all', onError, concurrency, signal: controller.signal })
    .catch((error) => error);

  const result = outcome.partial ?? outcome;
  const values = handles.map((handle) => (result.has(handle) ? result.get(handle) : undefined));
  const isWhole = outcome.code === undefined || (outcome.code === 'RUN_FAILED' && onError === 'continue');
  expect(early).toEqual([]);
  expect(values).toEqual(expected.map((value, index) => (isWhole || finished.has(index) ? value : undefined)));
  expect([expected.includes(undefined) ? 'RUN_FAILED' : undefined, ...(aborts ? ['ABORTED'] : [])]).toContain(
    outcome.code,
  );
}

test('in any order of completion, runs end with the values of a plain loop, within capacity, and release each claim once', async () => {
  const property = fc.asyncProperty(runs, fc.boolean(), fc.scheduler(), async (cases, trackerIsSlow, scheduler) => {
    const schedule = () => scheduler.schedule(Promise.resolve());
    const inner = memoryTracker();
    const releases = new Map();
    const answer = (call) => (trackerIsSlow ? schedule().then(call) : call());
    const tracker = {
      ...Object.fromEntries(
        ['register', 'unregister', 'capacity', 'available'].map((name) => [name, inner[name].bind(inner)]),
      ),
      request: (machine, cost) =>
        answer(() => {
          const claim = inner.request(machine, cost);
          if (claim !== undefined) releases.set(claim, 0);
          return claim;
        }),
      release: (claim) => answer(() => (releases.set(claim, releases.get(claim) + 1), inner.release(claim))),
    };
    const used = { cpu: 0, gpu: 0 };
    const excesses = [];
    function use(cost, sign) {
      for (const name in used) if ((used[name] += sign * cost[name]) > CAPACITY[name] + 1e-9) excesses.push(name);
    }
    await using engine = createEngine({ resources: CAPACITY, tracker, backoff: 0, grace: 60_000 });
    await scheduler.waitFor(Promise.all(cases.map((each) => check(engine, each, schedule, use))));
    expect(excesses).toEqual([]);
    expect([...releases.values()].filter((count) => count !== 1)).toEqual([]);
    expect(engine.status()).toEqual([]);
  });
  await fc.assert(property, { seed: 2, numRuns: 500 });
});
