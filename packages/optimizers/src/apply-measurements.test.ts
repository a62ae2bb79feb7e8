import { createEngine, Graph, task, type Trace, type TraceAttempt } from 'dagwright';
import { applyMeasurements, split } from 'dagwright/optimizers';
import { expect, test } from 'vitest';
import { f, g, settingsOf } from './fixtures/graphs.js';

type Call = [id: string, duration: number, size: number, outcome?: TraceAttempt['outcome']];

function traceOf(...calls: Call[]): Trace {
  const nodes = calls.map(([id, , size]) => ({ id, task: 'f', cost: {}, arguments: [], size }));
  const attempts = calls.map(([, duration, , outcome = 'done'], node) => {
    return { node, worker: 0, attempt: 1, ready: 0, start: 10, end: 10 + duration, outcome };
  });
  return {
    startedAt: 0,
    duration: 99,
    outcome: 'done',
    machines: [],
    workers: [],
    waits: [],
    transfers: [],
    nodes,
    attempts,
  };
}

/** a and b call f, of effort 3. c calls g, of effort 5. */
function sample(): Graph {
  const graph = new Graph();
  for (const [id, callee] of Object.entries({ a: f, b: f, c: g })) graph.add(callee, [id], { id, retries: 2 });
  return graph;
}

test('a node gets the mean of its measurements, and keeps its other settings', () => {
  const graph = sample();
  const measured = applyMeasurements(graph, [traceOf(['a', 10, 100]), traceOf(['a', 20, 300])]);
  expect(settingsOf(measured, graph.node('a'))).toMatchObject({ effort: 15, size: 200, retries: 2 });
  expect(settingsOf(graph, 'a').effort).toBe(3);
});

test('a node that did not succeed goes by the others of its task, or else by the whole graph', () => {
  const measured = applyMeasurements(sample(), traceOf(['a', 6, 100], ['b', 50, 100, 'reused']));
  expect(['b', 'c'].map((id) => settingsOf(measured, id))).toMatchObject([
    { effort: 6, size: 100 },
    { effort: 10, size: 16 },
  ]);
});

test.each<[string, Trace | undefined, RegExp]>([
  ['no trace', undefined, /Run with \{ trace: true \}/],
  ["another graph's trace", traceOf(['z', 1, 1]), /Pass the graph that was run/],
  ['a negative duration', traceOf(['a', -1, 1]), /node "a" the duration -1/],
])('%s is refused', (_, trace, message) => {
  expect(() => applyMeasurements(sample(), trace)).toThrow(message);
});

test.each([
  ['as it is', {}],
  ['split', { optimizer: split() }],
])('a real run of a graph, %s, gives its efforts and sizes', async (_, options) => {
  const slow = task({
    name: 'slow',
    pure: true,
    run(_text: string) {
      for (const end = performance.now() + 20; performance.now() < end;);
      return new Float64Array(1000);
    },
  });
  const graph = new Graph();
  const node = graph.add(slow, [graph.input<string>('text')]);
  for (const index of [1, 2]) graph.add((numbers: Float64Array) => numbers[index], [node]);
  const { trace } = await createEngine(options).run(graph, { inputs: { text: 'twelve bytes' }, trace: true });
  const measured = applyMeasurements(graph, trace);
  expect(settingsOf(measured, node).effort).toBeGreaterThan(19);
  expect([node, 'text'].map((each) => settingsOf(measured, each).size)).toEqual([8000, 12]);
});
