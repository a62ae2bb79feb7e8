import type { Trace, TraceAttempt } from 'dagwright';
import { advise, readTrace, writeReport, writeTrace } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { BOUNDS, boundScript, mixedScript, singleChanges } from '../../fixtures/bound-scripts.js';
import { sample } from '../../fixtures/samples.js';
import { follow, RETRIES, runVirtually, type NodeScript, type Script } from '../../fixtures/virtual-run.js';

const SEEDS = Number(process.env.SEEDS ?? 3);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 0);

const many = (count: number, node: NodeScript) => Array.from({ length: count }, () => node);
const local = (capacity = {}, workers = 0) => ({ local: { capacity, workers } });
const asVersion2 = (trace: Trace): Trace => ({
  ...trace,
  tenantLimits: undefined,
  nodes: trace.nodes.map((node) => ({ ...node, pin: undefined, priority: undefined, concurrency: undefined })),
});

/** The first advice, once a run with it has saved what it says. */
async function provedAdvice(script: Script, recorded = (trace: Trace) => trace) {
  const trace = await runVirtually(script);
  const [first] = advise(recorded(trace));
  const { duration } = await runVirtually(follow(script, first));
  expect((trace.duration - duration) / first.saving).toBeCloseTo(1, 1);
  return first;
}

test.each(Object.keys(BOUNDS) as (keyof typeof BOUNDS)[])(
  'of a run built around %s, the first advice saves half of what it says, and no other change much more',
  { timeout: 20_000 * SEEDS },
  async (bound) => {
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
      const script = boundScript(bound, seed);
      const trace = await runVirtually(script);
      const savingOf = async (change: Parameters<typeof follow>[1]) =>
        trace.duration - (await runVirtually(follow(script, change))).duration;
      const first = advise(await readTrace(writeTrace(trace))).at(0);
      const saved = first === undefined ? 0 : await savingOf(first);
      expect.soft(saved, `seed ${seed}: ${first?.description}`).toBeGreaterThanOrEqual((first?.saving ?? 0) / 2);
      for (const change of singleChanges(script)) {
        const most = 1.25 * saved + 0.02 * trace.duration;
        expect.soft(await savingOf(change), `seed ${seed}: ${JSON.stringify(change)}`).toBeLessThanOrEqual(most);
      }
    }
  },
);

test('among hundreds of different costs, room that is set aside stalls no replay', async () => {
  const script = mixedScript(31, 800);
  const trace = await runVirtually(script);
  const [first] = advise(trace);
  const { duration } = await runVirtually(follow(script, first));
  expect(trace.duration - duration).toBeGreaterThan(first.saving / 2);
});

test('calls that needed more than the trace says there was still count', async () => {
  const nodes = [
    { task: 'load', time: 900, cost: { memory: 8 } },
    { task: 'sum', time: 100, uses: [0] },
  ];
  const trace = await runVirtually({ machines: local({ memory: 8 }), nodes });
  expect(advise({ ...trace, machines: [{ id: 'local', capacity: { memory: 4 } }] })).toMatchObject([
    { task: 'load', saving: 450 },
    { task: 'sum', saving: 50 },
  ]);
});

test(
  'of a run with several bounds, the first advice saves half of what it says',
  { timeout: 20_000 * SEEDS },
  async () => {
    for (let seed = FIRST_SEED; seed < FIRST_SEED + 10 * SEEDS; seed++) {
      const script = mixedScript(seed, 60);
      const trace = await runVirtually(script);
      const [first] = advise(trace);
      const { duration } = await runVirtually(follow(script, first));
      expect.soft(trace.duration - duration, `seed ${seed}`).toBeGreaterThanOrEqual(first.saving / 2);
    }
  },
);

test.each([
  ['cpu', 6, 4, 8],
  ['memory', 3000, 2000, 4000],
  ['gpu', 0.5, 0.5, 1.5],
])('with %s at %d and nodes that need %d, it advises %d', async (name, from, need, to) => {
  const nodes = many(6, { task: 'work', time: 100, cost: { [name]: need } });
  expect(await provedAdvice({ machines: local({ [name]: from }), nodes })).toMatchObject({
    change: 'resource',
    name,
    from,
    to,
  });
});

test('on a cluster of many machines, a task saves its share of all their time', async () => {
  const machines = Object.fromEntries(
    Array.from({ length: 12 }, (_, at) => [`m${at}`, { capacity: { gpu: 1 }, workers: 2 }]),
  );
  const nodes = Array.from({ length: 96 }, (_, at) => ({
    task: at % 4 ? 'train' : 'score',
    time: 100 + at,
    cost: { gpu: 1 },
  }));
  expect(await provedAdvice({ machines, nodes })).toMatchObject({ change: 'speed', task: 'train' });
});

test('a limit that one more would hardly ease is doubled', async () => {
  const script = {
    machines: local(),
    limits: { api: { rate: 30, per: 1000 } },
    nodes: many(120, { task: 'ask', time: 5, cost: { api: 1 } }),
  };
  expect(await provedAdvice(script)).toMatchObject({ change: 'limit', name: 'api', from: 30, to: 60 });
});

test('the 64 calls that may be on main are a concurrency', async () => {
  const script = { machines: local(), nodes: many(256, { task: 'ask', time: 100 }) };
  expect(await provedAdvice(script)).toMatchObject({ change: 'concurrency', from: 64, to: 128 });
});

test.each<[string, Partial<Script>, Partial<NodeScript>]>([
  ['a pin', {}, { pin: 'local/1' }],
  ["a task's concurrency that was never reached", { tasks: { work: { concurrency: 1 } } }, {}],
  ["the run's concurrency", { concurrency: 1 }, {}],
  ['a resource', { machines: local({ gpu: 1 }, 1) }, { cost: { gpu: 1 } }],
])('no worker is advised that %s would keep idle', async (_, script, node) => {
  const nodes = many(6, { task: 'work', time: 100, ...node });
  const advice = advise(await runVirtually({ machines: local({}, 1), nodes, ...script }));
  expect(advice.map(({ change }) => change)).toEqual(['speed']);
});

test("where a trace does not record them, a task's concurrency and pins show in its waits", async () => {
  const nodes = many(6, { task: 'work', time: 100 });
  const limited = { machines: local({}, 4), tasks: { work: { concurrency: 1 } }, nodes };
  expect(await provedAdvice(limited, asVersion2)).toMatchObject({
    change: 'concurrency',
    task: 'work',
    from: 1,
    to: 2,
  });
  const pinned = await runVirtually({
    machines: local({}, 2),
    nodes: nodes.map((node) => ({ ...node, pin: 'local/1' })),
  });
  expect(advise(asVersion2(pinned))).toMatchObject([{ change: 'speed', saving: 300 }]);
});

test('what other runs held of a resource is not there for this one', async () => {
  const trace = await runVirtually({
    machines: local({ db: 1 }),
    nodes: many(6, { task: 'query', time: 100, cost: { db: 1 } }),
  });
  const [first] = advise({ ...trace, machines: [{ id: 'local', capacity: { db: 4 } }] });
  expect(first).toMatchObject({ change: 'resource', from: 4, to: 5, saving: 300 });
});

test("where a trace does not record a tenant's limits, its waits name them", async () => {
  const nodes = many(12, { task: 'ask', time: 20, cost: { api: 1 } });
  const limits = { api: { rate: 100, per: 1000 } };
  for (const api of [2, { rate: 2, per: 300 }]) {
    const script = {
      machines: local(),
      limits,
      tenantLimit: { api },
      nodes: nodes.map((node, at) => ({ ...node, task: `ask${at % 4}` })),
    };
    expect(await provedAdvice(script, asVersion2)).toMatchObject({ tenant: 'acme', name: 'api', from: 2, to: 3 });
  }
});

test('a group keeps the wait that its calls need to gather', async () => {
  const reads = Array.from({ length: 8 }, (_, at) => ({ task: 'read', time: 10 + 5 * at }));
  const nodes = [...reads, ...reads.map((_, at) => ({ task: 'embed', time: 800, uses: [at] }))];
  const tasks = { embed: { cost: { gpu: 1 }, group: { size: 20, wait: 600 } } };
  expect(await provedAdvice({ machines: local({ gpu: 1 }), tasks, nodes })).toMatchObject({ change: 'group', to: 53 });
});

test("an expansion's timeout comes no sooner for a quicker child", async () => {
  const child = many(8, { task: 'train', time: 400, cost: { gpu: 1 } });
  const nodes = [
    { task: '', time: 0, child, timeout: 1000 },
    { task: 'tell', time: 100, uses: [0] },
  ];
  expect(await provedAdvice({ machines: local({ gpu: 1 }), nodes })).toMatchObject({ task: 'tell' });
});

test('what ran beside a fatal failure did not decide when it came', async () => {
  const chain = Array.from({ length: 20 }, (_, at) => ({ task: 'step', time: 90, uses: at > 0 ? [at - 1] : [] }));
  const script = { machines: local(), nodes: [...chain, { task: 'check', time: 250, failures: RETRIES + 1 }] };
  const trace = await runVirtually(script);
  expect(advise(trace).map(({ task }) => task)).not.toContain('step');
  expect(advise(trace)).toContainEqual(expect.objectContaining({ change: 'speed', task: 'check', saving: 500 }));
  expect(await writeReport({ trace })).toContain('(75%) on failed attempts of “check”');
});

test('calls that take turns in the last free slot do not block their worker', async () => {
  const nodes = [...many(3, { task: 'long', time: 1000, priority: 1 }), ...many(14, { task: 'short', time: 95 })];
  const script = { machines: { local: { capacity: {}, workers: 1, slots: 4 } }, nodes };
  const trace = await runVirtually(script);
  for (const advice of advise(trace)) {
    const { duration } = await runVirtually(follow(script, advice));
    expect(trace.duration - duration, advice.description).toBeCloseTo(advice.saving, -1);
  }
  expect(advise(trace)[0]).toMatchObject({ task: 'long' });
});

test('a failure is not the end of a run that went on', () => {
  const trace = traceOf([
    ['bad', 0, 100, [], 'failed'],
    ['other', 0, 101, [], 'cancelled'],
    ['clean', 0, 800],
  ]);
  expect(advise({ ...trace, outcome: 'failed' })).toMatchObject([{ task: 'clean', saving: 400 }]);
});

test('a wait for what only other runs held shrinks with the capacity', () => {
  const trace = traceOf([['train', 900, 1000]]);
  const advice = advise({
    ...trace,
    machines: [{ id: 'local', capacity: { gpu: 1 } }],
    nodes: [{ ...trace.nodes[0], cost: { gpu: 1 } }],
    attempts: [{ ...trace.attempts[0], ready: 0 }],
    waits: [{ node: 0, reason: 'resources', start: 0, end: 900, detail: 'gpu' }],
  });
  expect(advice).toMatchObject([
    { name: 'gpu', to: 2, saving: 450 },
    { task: 'train', saving: 50 },
  ]);
});

test('a child that was built in vain counts among the retries of its expansion', () => {
  const trace = traceOf([
    ['site', 0, 1],
    ['get', 1, 80, [], 'failed'],
    ['log', 100, 110, [0]],
  ]);
  const [build, failure] = trace.attempts;
  const advice = advise({
    ...trace,
    nodes: trace.nodes.with(1, { ...trace.nodes[1], parent: 0 }),
    attempts: [
      ...trace.attempts,
      { ...build, attempt: 2, ready: 80, start: 80, end: 81 },
      { ...failure, ready: 81, start: 81, end: 100, outcome: 'done' },
    ],
  });
  expect(advice.slice(0, 2)).toMatchObject([
    { change: 'retries', task: 'site', saving: 80 },
    { change: 'speed', task: 'get', saving: 49 },
  ]);
});

test('of a failed run, it tells how much sooner the failure would have come', async () => {
  const nodes = [
    { task: 'watch', time: 10_000 },
    { task: 'build', time: 800 },
    { task: 'upload', time: 10, uses: [1], failures: RETRIES + 1 },
  ];
  expect(await provedAdvice({ machines: local(), nodes })).toMatchObject({
    change: 'speed',
    task: 'build',
    saving: 400,
  });
});

test('of a cancelled run, it does not guess how long a stopped call would have taken', async () => {
  const nodes = [
    { task: 'build', time: 100 },
    { task: 'stuck', time: 1e6, uses: [0] },
  ];
  expect(advise(await runVirtually({ machines: local(), nodes, abortAt: 1000 }))).toMatchObject([
    { task: 'build', saving: 50 },
  ]);
});

/** On main. Each node is its task, its times, its arguments and its outcome. */
function traceOf(calls: [string, number, number, number[]?, TraceAttempt['outcome']?][]): Trace {
  return {
    startedAt: 0,
    duration: calls.reduce((latest, [, , end]) => Math.max(latest, end), 0),
    outcome: 'done',
    machines: [],
    workers: [{ id: 'main', machine: 'local', slots: Infinity }],
    nodes: calls.map(([task, , , used = []], node) => ({ id: `n${node}`, task, cost: {}, arguments: used })),
    attempts: calls.map(([, start, end, , outcome = 'done'], node) => ({
      node,
      worker: 0,
      attempt: 1,
      ready: start,
      start,
      end,
      outcome,
    })),
    waits: [],
    transfers: [],
  };
}

test('a stored value waits for no argument, but one that an equal call gave waits for that', () => {
  const stored = traceOf([
    ['slow', 0, 100],
    ['cached', 0, 0, [0], 'reused'],
    ['use', 0, 140, [1]],
  ]);
  expect(advise(stored)).toMatchObject([{ task: 'use', saving: 40 }]);
  const shared = traceOf([
    ['pure', 0, 100],
    ['pure', 100, 100, [], 'reused'],
    ['use', 100, 120, [1]],
  ]);
  expect(advise(shared)).toMatchObject([
    { task: 'pure', saving: 50 },
    { task: 'use', saving: 10 },
  ]);
});

test('among more tasks than can be tried, it finds the one that no other path hides', () => {
  const calls: Parameters<typeof traceOf>[0] = [];
  for (let stage = 0; stage < 100; stage++) {
    const used = stage === 0 ? [] : [2 * stage - 2, 2 * stage - 1];
    calls.push([`left${stage}`, 0, 0, used], [`right${stage}`, 0, 0, used]);
  }
  let now = 0;
  for (const [at, call] of calls.entries()) {
    const time = at < 40 ? 1000 : 1;
    [call[1], call[2]] = [now, now + time];
    now += (at % 2) * time;
  }
  calls.push(['link', now, now + 900, [198, 199]]);
  for (let idle = 0; idle < 5000; idle++) calls.push([`aside${idle}`, 0, 2000]);
  expect(advise(traceOf(calls))).toMatchObject([{ task: 'link', saving: 450 }]);
});

test.each([
  ['trace-v1.json', 'Making “train” twice as fast'],
  ['trace-v2.json', 'Making “get” twice as fast'],
  ['trace-v2-limits.json', 'Raising the limit “api” from 2 to 3 in 100\u00a0ms'],
  ['trace-v3.json', 'Raising the concurrency of “fetch” from 1 to 2'],
])('%s gets advice', async (file, description) => {
  expect(advise(await readTrace(sample(file)))[0].description).toBe(description);
});

test('a damaged or empty trace gets none, and what is no trace gets the remedy', () => {
  expect(
    advise(
      traceOf([
        ['a', 0, 0, [1]],
        ['b', 0, 0, [0]],
      ]),
    ),
  ).toEqual([]);
  expect(
    advise(
      traceOf([
        ['a', 0, 0.5, [1]],
        ['b', 0, 0.5, [0]],
      ]),
    ),
  ).toEqual([]);
  expect(advise(traceOf([]))).toEqual([]);
  expect(() => advise({ ...traceOf([['a', 0, 1]]), nodes: [] })).toThrow('attempts[0] lacks a field, or has an index');
  expect(() => advise(undefined as never)).toThrow('Run with { trace: true }');
});
