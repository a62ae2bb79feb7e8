import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import {
  createEngine,
  Graph,
  task,
  type Clock,
  type RunOptions,
  type RunResult,
  type Task,
  type Trace,
  type TraceAttempt,
  type TraceWait,
} from 'dagwright';
import { readGraph, readTrace, writeReport } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { sample } from '../fixtures/samples.js';

const textOf = (html: string) =>
  html
    .slice(html.indexOf('<main>'), html.indexOf('</main>'))
    .replaceAll(/<[^>]*>/g, ' ')
    .replaceAll(/\s+/g, ' ');

/** Attempts as `[node, ready, start, end]` on one worker. In a chain, each node uses the one before. */
function traceOf(
  spans: number[][],
  { chain = false, waits = [] as TraceWait[], more = {} as Partial<Trace> } = {},
): Trace {
  const attempts = spans.map(([node, ready, start, end], at): TraceAttempt => {
    const outcome = spans[at + 1]?.[0] === node ? 'failed' : 'done';
    return { node, worker: 0, attempt: 1, ready, start, end, outcome };
  });
  return {
    startedAt: 0,
    duration: spans.at(-1)![3],
    outcome: 'done',
    machines: [],
    workers: ['w1', 'w2'].slice(0, more.transfers ? 2 : 1).map((id) => ({ id, machine: 'local', slots: 1 })),
    nodes: Array.from({ length: spans.at(-1)![0] + 1 }, (_, node) => ({
      id: `n${node}`,
      task: 'step',
      cost: {},
      arguments: chain && node > 0 ? [node - 1] : [],
    })),
    attempts,
    waits,
    transfers: [],
    ...more,
  };
}

const IN_TURN = [0, 1, 2, 3].map((node) => [node, 0, 10 * node, 10 * node + 10]);
const HELD_BACK = {
  waits: [1, 2, 3].map((node): TraceWait => ({ node, reason: 'concurrency', start: 0, end: 10 * node })),
  more: { concurrency: 1, workers: [{ id: 'w1', machine: 'local', slots: 4 }] },
};
// prettier-ignore
const CASES: [string, Trace][] = [
  ['Its dependencies bounded the run', traceOf([[0, 0, 0, 10], [1, 10, 10, 20]], { chain: true })],
  ['One node bounded the run', traceOf([[0, 0, 0, 10]])],
  ['The calling thread bounded the run', traceOf(IN_TURN, { more: { workers: [{ id: 'main', machine: 'local', slots: 64 }] } })],
  ['The number of workers bounded the run', traceOf(IN_TURN)],
  ['A concurrency limit bounded the run', traceOf(IN_TURN, HELD_BACK)],
  ['Retries bounded the run', traceOf([[0, 0, 0, 30], [0, 30, 30, 40]])],
  ['Time between nodes bounded the run', traceOf([[0, 0, 0, 1], [1, 30, 30, 31]], { chain: true })],
  ['29 ms (94%) waiting for a worker. No replay showed that one more worker alone would help', traceOf([[0, 0, 0, 1], [1, 1, 30, 31]], { chain: true })],
  ['Transfers bounded the run', traceOf([[0, 0, 0, 1], [1, 30, 30, 31]], {
    chain: true,
    more: { transfers: [{ node: 0, from: 1, to: 0, bytes: 1e9, start: 1, end: 30 }] },
  })],
];

test.each(CASES)('it can tell: %s', async (verdict, trace) => {
  expect(textOf(await writeReport({ trace }))).toContain(verdict);
});

test('workers that were all busy while nodes waited bound a run, though they idle later', async () => {
  const trace = traceOf([...IN_TURN, [4, 40, 40, 55]]);
  const workers = [...trace.workers, { id: 'w2', machine: 'local', slots: 1 }];
  const nodes = [...trace.nodes.slice(0, 4), { ...trace.nodes[4], arguments: [3, 0] }, trace.nodes[0]];
  const attempts = [...trace.attempts, { ...trace.attempts[0], node: 5, worker: 1, end: 30 }];
  // A recorded transfer is only the moment of its use, which does not make node 0 the last to arrive.
  const transfers = [{ node: 0, from: 1, to: 0, bytes: 8, start: 40, end: 40 }];
  const text = textOf(await writeReport({ trace: { ...trace, workers, nodes, attempts, transfers } }));
  expect(text).toContain('The number of workers bounded the run');
  expect(text).toContain('Running 25 ms 45% Waiting for a worker 30 ms 55%');
});

test('it accounts for the whole of a run, and names what failed', async () => {
  const text = textOf(await writeReport({ trace: await readTrace(sample('trace-v1.json')) }));
  expect(text).toContain(
    'Running 48 ms 48% Waiting for “gpu” 45 ms 45% Failed attempts 3 ms 3% Waiting before a retry 4 ms 4%',
  );
  expect(text).toContain('Critical path 58 ms 3 nodes');
  expect(text).toContain('Node “publish” failed: Error: disk full');
  expect(text).toContain('1 node never started.');
});

test('the wait for an equal call is the time of that call', async () => {
  const trace = traceOf([
    [0, 0, 0, 100],
    [1, 101, 101, 101],
    [2, 101, 101, 120],
  ]);
  const nodes = trace.nodes.with(2, { ...trace.nodes[2], arguments: [1] });
  const attempts = trace.attempts.with(1, { ...trace.attempts[1], outcome: 'reused' });
  expect(textOf(await writeReport({ trace: { ...trace, nodes, attempts } }))).toContain('went Running 119 ms 99%');
});

async function reportOn(callee: Task<[number]>, options: RunOptions = {}, clock?: Clock) {
  const graph = new Graph();
  for (let call = 0; call < 12; call++) graph.add(callee, [call], { id: `call ${call}` });
  const engine = createEngine({ resources: { cpu: 64, gpu: 1 }, clock });
  const { trace } = await engine.run(graph, { ...options, trace: true }).catch((error) => error.partial as RunResult);
  await engine.close();
  return textOf(await writeReport({ trace: trace! }));
}

test('of a real run, it names the part of a cost that lacked', async () => {
  // Only the calls take time, so no pause of the machine can make one of them the bound.
  let now = 0;
  const setTimer: Clock['setTimer'] = (milliseconds, fire) =>
    clearTimeout.bind(undefined, setTimeout(fire, milliseconds));
  const render = task({
    name: 'render',
    cost: { cpu: 1, gpu: 1 },
    run: (_call: number) => turn().then(() => (now += 20)),
  });
  expect(await reportOn(render, {}, { timeOrigin: 0, now: () => now, setTimer })).toContain(
    'A lack of “gpu” bounded the run',
  );
});

test('of a run that was stuck, it names the node that ran longest', async () => {
  const stopping = new AbortController();
  const stuck = task({
    name: 'stuck',
    run(call: number) {
      if (call < 11) return call;
      setTimeout(() => stopping.abort());
      return once(this.signal, 'abort').then(() => this.signal.throwIfAborted());
    },
  });
  expect(await reportOn(stuck, { signal: stopping.signal })).toMatch(
    /was cancelled\. It stopped 1 running node, of which “call 11”/,
  );
});

test('of a graph, it gives the most that workers can gain', async () => {
  const { graph } = await readGraph('digraph { node [Weight=2]; a -> { b c d e } -> f }');
  expect(textOf(await writeReport({ graph }))).toContain('Workers can speed this graph up by at most 2×.');
});

test('of a plan, it gives the transfers and the distance from the lower bound', async () => {
  const { graph, bandwidth } = await readGraph('digraph { a -> b [Weight=8] }');
  const nodes = [
    { id: 'a', worker: 'w1', start: 0, end: 1 },
    { id: 'b', worker: 'w2', start: 9, end: 10 },
  ];
  const text = textOf(await writeReport({ graph, bandwidth, plan: { nodes, lowerBound: 2 } }));
  expect(text).toContain('Transfers bounded the plan.');
  expect(text).toContain('could save at most 80%');
});

test('a graph that is too large to draw is drawn by level', async () => {
  const graph = new Graph();
  const step = task({ name: 'step', run: (value: number) => value });
  let last = graph.input<number>('x');
  for (let node = 1; node < 1600; node++) last = graph.add(step, [last]);
  expect(textOf(await writeReport({ graph }))).toContain('levels 1,501–1,600');
});

test.each([undefined, {}, { trace: undefined }, { graph: {} }, { graph: new Graph(), plan: { nodes: [{ id: 'a' }] } }])(
  '%j is refused',
  async (subject) => {
    await expect(writeReport(subject as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  },
);

test('advice that is passed in is shown, and anything else in its place is refused', async () => {
  const trace = traceOf([[0, 0, 0, 10]]);
  const advice = [{ change: 'workers' as const, saving: 4, description: 'Adding <one>' }];
  expect(textOf(await writeReport({ trace, advice }))).toContain('Adding &#60;one&#62; would save 4');
  await expect(writeReport({ trace, advice: [null as never] })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

test('a fallback with no call before it is shown', async () => {
  const trace = traceOf([[0, 0, 5, 5]]);
  const html = await writeReport({ trace: { ...trace, attempts: [{ ...trace.attempts[0], fallback: true }] } });
  expect(textOf(html)).toContain('Nodes 1');
});
