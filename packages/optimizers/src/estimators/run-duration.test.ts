import { Graph, properties } from 'dagwright';
import { runDuration, type RunDurationOptions } from 'dagwright/optimizers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { f, graphs } from '../fixtures/graphs.js';

function fork(): Graph {
  const graph = new Graph();
  const root = graph.add(f, [graph.input('x', { size: 1e9 })], { effort: 2, size: 12 });
  for (const n of [1, 2]) graph.add(f, [root, n], { effort: 10 });
  return graph;
}

test.each<[RunDurationOptions, number]>([
  [{}, 22],
  [{ workers: 2 }, 12],
  [{ workers: [4, 1] }, 5.5],
  [{ workers: 2, bandwidth: 4 }, 15],
  [{ workers: 2, bandwidth: 4, latency: 1 }, 16],
  [{ workers: 2, bandwidth: 0.1 }, 22],
  [
    {
      workers: 2,
      bandwidth: [
        [0, 6],
        [1, 0],
      ],
    },
    14,
  ],
])('a fork on %j takes %d', (options, duration) => {
  expect(runDuration(options).estimate(fork())).toBe(duration);
});

test('one worker takes the whole effort, and enough workers take the critical path', () => {
  const property = fc.property(graphs, (graph) => {
    const { effort, criticalPath } = properties(graph);
    expect([1, graph.size].map((workers) => runDuration({ workers }).estimate(graph))).toEqual([effort, criticalPath]);
  });
  fc.assert(property, { seed: 1 });
});

test.each<RunDurationOptions>([
  { workers: 0 },
  { workers: [1, 0] },
  { bandwidth: 0 },
  { workers: 2, bandwidth: [[1]] },
])('%j is refused', (options) => {
  expect(() => runDuration(options)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
});
