import { compile } from 'dagwright';
import { optimize, reduction } from 'dagwright/optimizers';
import { expect, test } from 'vitest';
import { fibonacciGraph } from './model.js';

test.each([
  [1, 1, 2],
  [10, 55, 90],
  [25, 75_025, 121_394],
])('term %i is %i, and its %i nodes reduce to one for each term', (n, value, nodes) => {
  const { graph, output } = fibonacciGraph(n);
  const reduced = optimize(graph, reduction());
  expect([graph.size, reduced.size, compile(reduced, output)({ f0: 0, f1: 1 })]).toEqual([nodes, n + 1, value]);
});
