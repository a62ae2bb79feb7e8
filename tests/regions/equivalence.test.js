// SEEDS=1000 npx vitest run equivalence tries more.
import { deepStrictEqual } from 'node:assert';
import { createEngine } from 'dagwright';
import { validateTrace } from 'dagwright/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { drawRun, randomOf } from './draw-run.js';
import { openPool } from './pool.js';

const SEEDS = Number(process.env.SEEDS ?? 40);
const TASKS = new URL('./tasks.js', import.meta.url);
const EVENTS = ['node:start', 'node:report', 'node:retry', 'node:done', 'node:failed', 'node:skipped'];
const seeds = (count) => Array.from({ length: count }, (_, index) => index + 1);

/** A pause of the machine would make a batch overdue, and its pure calls might then run twice. By this clock none is. */
const patientClock = {
  timeOrigin: performance.timeOrigin,
  now: () => performance.now(),
  setTimer(milliseconds, fire) {
    let isLive = true;
    const ring = () => isLive && fire();
    if (milliseconds === 0) setImmediate(ring);
    else if (milliseconds < 20) setTimeout(ring, milliseconds);
    return () => (isLive = false);
  },
};

function open(size, { isPatient = true, ...options } = {}) {
  const resources = { cpu: 16, memory: 100 };
  const pool = size > 0 ? openPool({ tasks: TASKS, size, slots: 1, ...options }) : undefined;
  const clock = isPatient ? patientClock : undefined;
  const engine = createEngine({ resources, backoff: 0, grace: 30_000, clock, transports: pool ? [pool] : [] });
  const problems = [];
  engine[Symbol.for('dagwright.audit')]((problem) => problems.push(problem));
  engine.on('warning', () => {});
  onTestFinished(async () => {
    expect([...new Set(problems)]).toEqual([]);
    expect(engine.machines()[0].available).toEqual(resources);
    await engine.close();
  });
  return { engine, pool };
}

/** All that a run shows, but for what depends on timing: workers, durations, and the order of unrelated events. */
async function observe(engine, { graph, options, counts, ids, isHeard }) {
  const events = Object.fromEntries(ids.map((id) => [id, []]));
  const done = new Set(['x']);
  const listen =
    (name) =>
    ({ node, attempt, data, error }) => {
      const isEarly = name === 'node:start' && !graph.argumentsOf(node).every(({ id }) => done.has(id));
      events[node].push(isEarly ? 'too early' : [name, attempt, data, error?.message].join(' ').trim());
      if (name === 'node:done') done.add(node);
    };
  const on = isHeard ? Object.fromEntries(EVENTS.map((name) => [name, listen(name)])) : undefined;
  const outcome = await engine.run(graph, { ...options, on }).then(
    (partial) => ({ partial, failures: [], skipped: [] }),
    (error) => (error.code === 'RUN_FAILED' ? error : Promise.reject(error)),
  );
  const { partial, failures, skipped } = outcome;
  if (options.trace) validateTrace(partial.trace);
  return {
    values: options.outputs.map((id) => (partial.has(id) ? partial.get(id) : 'none')),
    failures: Object.fromEntries(failures.map(({ node, error }) => [node, [error.name, error.message, error.n]])),
    skipped: new Set(skipped.map(({ node }) => node)),
    calls: [...counts.subarray(0, -1)],
    events,
  };
}

/** A batch that is cut short may have announced its first call, which then starts again under the same number. */
function withoutRepeatedStarts({ events, ...rest }) {
  const entries = Object.entries(events).map(([id, list]) => [
    id,
    list.filter((event, at) => !event.startsWith('node:start') || event !== list[at - 1]),
  ]);
  return { ...rest, events: Object.fromEntries(entries) };
}

describe.each([
  [2, 1],
  [2, 3],
  [8, 1],
  [16, 1],
])('on %i threads with %i slots', { timeout: 0 }, (size, slots) => {
  test('regions, batches and the calling thread give the same values, failures, calls and events', async () => {
    const [main, regions, batches] = [open(0), open(size, { slots }), open(size, { slots, hasRegions: false })];
    for (const seed of seeds(SEEDS).map((each) => each + 1000 * size * slots)) {
      const expected = await observe(main.engine, drawRun(seed));
      for (const { engine } of [regions, batches])
        deepStrictEqual(
          { seed, ...withoutRepeatedStarts(await observe(engine, drawRun(seed))) },
          { seed, ...expected },
        );
    }
    expect(regions.pool.regions).toBeGreaterThan(SEEDS / 3);
  });
});

test('runs that go on together give what each gives alone', { timeout: 0 }, async () => {
  const [main, { engine, pool }] = [open(0), open(3)];
  for (const round of seeds(SEEDS / 10)) {
    const draw = (seed) => drawRun(100 * round + seed, seed % 2 === 0 ? 1 + seed : 150);
    const together = await Promise.all(seeds(16).map((seed) => observe(engine, draw(seed))));
    for (const seed of seeds(16))
      expect(withoutRepeatedStarts(together[seed - 1])).toStrictEqual(await observe(main.engine, draw(seed)));
  }
  expect(pool.regions).toBeGreaterThan(0);
});

test('a run that stops at a failure accounts for every call that was made', { timeout: 0 }, async () => {
  const [main, { engine, pool }] = [open(0), open(2)];
  for (const seed of seeds(SEEDS)) {
    const run = { ...drawRun(seed), isHeard: true };
    const whole = await observe(main.engine, drawRun(seed));
    const { values, failures, calls, events } = await observe(engine, {
      ...run,
      options: { ...run.options, onError: 'stop' },
    });
    expect(Object.keys(failures).length > 0).toBe(Object.keys(whole.failures).length > 0);
    values.forEach((value, at) => value === 'none' || deepStrictEqual(value, whole.values[at]));
    const unheard = run.ids.filter(
      (id, index) => calls[index] > 0 && !events[id].some((event) => event.startsWith('node:start')),
    );
    expect({ seed, unheard }).toEqual({ seed, unheard: [] });
  }
  expect(pool.regions).toBeGreaterThan(0);
});

test.each([
  [2, true],
  [8, true],
  [16, true],
  [2, false],
])(
  'while some of %i threads are killed (regions: %s), nothing changes, and a kill repeats at most one call',
  { timeout: 0 },
  async (size, hasRegions) => {
    const workers = new Map();
    const note = (worker) => workers.set(worker.threadId, worker);
    process.on('worker', note);
    onTestFinished(() => void process.off('worker', note));
    const [main, { engine, pool }] = [open(0), open(size, { hasRegions, isPatient: false })];
    let lost = 0;
    engine.on('worker:lost', () => lost++);
    for (const seed of seeds(SEEDS / 4).map((each) => each + 50 * size)) {
      const expected = await observe(main.engine, drawRun(seed, 1500));
      const run = drawRun(seed, 1500);
      const victim = randomOf(seed)(1000);
      const joined = new Promise((resolve) => engine.once('worker:join', resolve));
      const kills = [];
      // From outside, so that it strikes between any two instructions.
      const watch = setInterval(() => {
        const isTime = run.counts.subarray(victim, victim + 50).some(Boolean);
        const worker = workers.get(run.counts.at(-1));
        if (isTime && worker !== undefined && kills.length === 0) kills.push(worker.terminate(), joined);
      }, 1);
      const { values, failures, skipped, calls, events } = await observe(engine, run).finally(() =>
        clearInterval(watch),
      );
      await Promise.all(kills);
      deepStrictEqual(
        { seed, values, failures, skipped },
        { seed, values: expected.values, failures: expected.failures, skipped: expected.skipped },
      );
      const endsOf = (all) =>
        run.ids.map((id) =>
          all[id]
            .filter((event) => /done|failed|skipped/.test(event.split(' ')[0]))
            .map((event) => event.split(' ')[0]),
        );
      deepStrictEqual(endsOf(events), endsOf(expected.events));
      // A batch keeps the values of pure calls to itself, and those are lost with it.
      const view = run.graph.view();
      const extra = calls.map((count, index) =>
        view.task(index + 1)?.pure === true ? 0 : Math.max(0, count - expected.calls[index]),
      );
      expect(
        extra.reduce((sum, count) => sum + count),
        `seed ${seed}`,
      ).toBeLessThanOrEqual(1);
    }
    expect([lost > 0, pool.regions > 0]).toEqual([true, hasRegions]);
  },
);
