import { Graph, properties, task, type Optimizer } from 'dagwright';
import { annealing, globalMetric, greedy, optimize, randomWalk, reduction } from 'dagwright/optimizers';
import { Rewriter, runDuration, split } from 'dagwright/optimizers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { f, g, graphs, impure, ladder, snapshot, valuesOf } from './fixtures/graphs.js';

const failsWith = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

/** Two slow users of a large value that is quick to make again, from another that is as well. */
function costlyTransfers(): Graph {
  const graph = new Graph();
  const large = graph.add(g, [graph.add(f, [], { effort: 1, size: 1000 })], { effort: 1, size: 1000 });
  for (const n of [1, 2]) graph.add(impure, [large, n], { effort: 100 });
  return graph;
}

test.each<[string, Optimizer, number?]>([
  ['split', split()],
  ['greedy', greedy()],
  ['randomWalk', randomWalk(), 30],
  ['annealing', annealing({ steps: 50 })],
])('%s keeps every value of any graph', (_, optimizer, steps) => {
  const property = fc.property(graphs, (graph) => {
    const nodes = graph.topologicalOrder();
    expect(valuesOf(optimize(graph, optimizer, { steps }), nodes)).toEqual(valuesOf(graph, nodes));
  });
  fc.assert(property, { seed: 1 });
});

test('an optimizer takes one step, some steps, or all, and goes on where a rewriter is', () => {
  const tree = optimize(ladder(3), split());
  expect(optimize(tree, reduction(), { steps: 0 }).size).toBe(16);
  const rewriter = new Rewriter(tree);
  const depthAfter = (steps?: number) => optimize(rewriter, reduction(), { steps }) && rewriter.depth;
  expect([depthAfter(1), depthAfter(2), depthAfter(), depthAfter(5)]).toEqual([1, 3, 4, 4]);
  expect(properties(rewriter.graph)).toEqual(properties(ladder(3)));
});

describe('split', () => {
  test('stops at its stated size, with the rewriter whole', () => {
    const rewriter = new Rewriter(ladder(40));
    expect(() => optimize(rewriter, split({ maxNodes: 500 }))).toThrow(failsWith('LIMIT_EXCEEDED', /beyond 500 nodes/));
    expect(rewriter.graph.size).toBeLessThanOrEqual(500);
    expect(() => optimize(ladder(40), split())).toThrow(failsWith('LIMIT_EXCEEDED', /beyond 100000 nodes/));
  });

  test('stops before copies of a wide node fill the memory with edges', () => {
    const graph = new Graph();
    const wide = graph.add(f, [Array(20_000).fill(graph.input('x'))]);
    for (let n = 0; n < 20_000; n++) graph.add(impure, [wide]);
    expect(() => optimize(graph, split())).toThrow(failsWith('LIMIT_EXCEEDED', /or 4000400 edges/));
  });
});

describe('greedy', () => {
  test('takes the best operation first', () => {
    const graph = new Graph();
    for (const callee of [f, f, g, g]) graph.add(callee, []);
    expect(properties(optimize(graph, greedy(), { steps: 1 })).tasks).toEqual({ f: 2, g: 1 });
    expect(optimize(graph, greedy()).size).toBe(2);
  });

  test('splits when that saves a transfer, by its own estimator or else by the one it is handed', () => {
    const graph = new Graph();
    const large = graph.add(task({ name: 'large', pure: true, size: 1000, run: () => 0 }));
    for (const n of [1, 2]) graph.add(impure, [large, n], { effort: 100 });
    const estimator = runDuration({ workers: 2, bandwidth: 1 });
    expect(estimator.estimate(graph)).toBe(201);
    expect(estimator.estimate(optimize(graph, greedy(), { estimator }))).toBe(101);
    expect(optimize(graph, greedy({ estimator: globalMetric() }), { estimator }).size).toBe(3);
  });

  test('stays within its size when the estimator rewards growth', () => {
    const grown = optimize(ladder(40), greedy({ estimator: globalMetric({ effort: -1, data: 0 }), maxNodes: 300 }));
    expect(grown.size).toBe(300);
  });
});

test('a random walk repeats from its seed, and says that it has no fixpoint', () => {
  const walk = (seed: number) => snapshot(optimize(ladder(6), randomWalk({ seed }), { steps: 40 }));
  expect(snapshot(optimize(ladder(6), randomWalk({ seed: 1, steps: 40 })))).toEqual(walk(1));
  expect(new Set([1, 2, 3, 4, 5].map((seed) => JSON.stringify(walk(seed)))).size).toBeGreaterThan(3);
  expect(() => optimize(ladder(2), randomWalk())).toThrow(failsWith('NO_FIXPOINT', /"randomWalk" has no fixpoint/));
});

describe('annealing', () => {
  test('finds a gain that lies behind a loss, where greedy stops', () => {
    const estimator = runDuration({ workers: 2, bandwidth: 1 });
    const best = (optimizer: Optimizer) => estimator.estimate(optimize(costlyTransfers(), optimizer, { estimator }));
    expect([best(greedy()), best(annealing({ steps: 200 }))]).toEqual([202, 102]);
  });

  test('never ends worse than it began, however hot', () => {
    const estimator = globalMetric();
    const property = fc.property(graphs, fc.nat(), (graph, seed) => {
      const annealed = optimize(graph, annealing({ seed, steps: 20, temperature: 1e9 }));
      expect(estimator.estimate(annealed)).toBeLessThanOrEqual(estimator.estimate(graph));
    });
    fc.assert(property, { seed: 1 });
  });
});

test.each<[string, () => unknown, string, RegExp]>([
  [
    'an optimizer that was not called',
    () => optimize(ladder(1), reduction as never),
    'INVALID_ARGUMENT',
    /function reduction/,
  ],
  ['what is not a graph', () => optimize([] as never, reduction()), 'INVALID_ARGUMENT', /takes a Graph/],
  ['a misspelt option', () => annealing({ sead: 1 } as never), 'INVALID_ARGUMENT', /"seed"/],
  [
    'an optimizer that never arrives',
    () => optimize(ladder(1), { name: 'idle', step() {}, atFixpoint: () => false }),
    'NO_FIXPOINT',
    /"idle" has not reached a fixpoint/,
  ],
  [
    'an optimizer that does not finish its step',
    () => optimize(ladder(1), { name: 'late', step: (async () => {}) as never }, { steps: 1 }),
    'PLUGIN_FAULT',
    /"late" returned an instance of Promise/,
  ],
  [
    'an estimator that gives no number',
    () => optimize(ladder(2), greedy({ estimator: { name: 'lost', estimate: () => NaN } })),
    'PLUGIN_FAULT',
    /"lost" answered NaN/,
  ],
])('%s gets an error that says so', (_, call, code, message) => {
  expect(call).toThrow(failsWith(code, message));
});
