import { createEngine, properties } from 'dagwright';
import { optimize, randomWalk, Rewriter } from 'dagwright/optimizers';
import { expect, test } from 'vitest';
import { largestDifference, plainProduct, sampleMatrix } from './matrix.js';
import { strassenGraph } from './model.js';

test.each([
  [16, 3, 2],
  [32, 36, 62],
  [64, 267, 482],
  [128, 1884, 3422],
  [256, 13_203, 24_002],
])('a side of %i has %i nodes and %i edges', (n, nodes, edges) => {
  expect(properties(strassenGraph(n).graph)).toMatchObject({ nodes, edges });
});

test('a side of 32 has the figures that ComputableDAGs.jl publishes', () => {
  const { graph } = strassenGraph(32);
  const rewriter = new Rewriter(graph);
  expect(properties(graph)).toMatchObject({ effort: 4496, data: 176_128 });
  expect([rewriter.operations('reduce').length, rewriter.operations('split').length]).toEqual([0, 13]);
});

test('the plain product is the one in the textbook', () => {
  expect([...plainProduct(Float64Array.of(1, 2, 3, 4), Float64Array.of(5, 6, 7, 8))]).toEqual([19, 22, 43, 50]);
});

test.each([
  [1, 2],
  [7, 2],
  [45, 8],
  [64, 32],
])('a side of %i, plain below %i, gives the plain product, also after a random walk', async (n, plainBelow) => {
  const { graph, output } = strassenGraph(n, { plainBelow });
  const inputs = { a: sampleMatrix(n, 1), b: sampleMatrix(n, 2) };
  for (const which of [graph, optimize(graph, randomWalk({ steps: 100 }))]) {
    const product = (await createEngine().run(which, { inputs })).get(output);
    expect(largestDifference(product, plainProduct(inputs.a, inputs.b))).toBeLessThan(1e-11);
  }
});
