import { arbitraries } from 'dagwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';

test('a graph shrinks to the few nodes that show a fault, and prints how to build it', () => {
  const hasNoLongChain = fc.property(arbitraries.graph({ maxNodes: 40 }), ({ graph, nodes }) =>
    nodes.every((node) => graph.argumentsOf(node).every((argument) => graph.argumentsOf(argument).length === 0)),
  );
  const [smallest] = fc.check(hasNoLongChain, { seed: 1 }).counterexample!;
  expect(smallest.graph.size).toBeLessThanOrEqual(4);
  expect(fc.stringify(smallest)).toMatch(/^buildGraph\(/);
});

test('problems have every kind of constraint', () => {
  const problems = fc.sample(arbitraries.problem(), { seed: 1, numRuns: 50 });
  const nodes = problems.flatMap((problem) => problem.nodes);
  for (const field of ['durations', 'workers', 'collocation'] as const) {
    expect(nodes.some((node) => node[field] !== undefined)).toBe(true);
  }
  expect(nodes.some(({ cost }) => cost.gpu > 0)).toBe(true);
  expect(problems.some(({ bandwidth }) => Array.isArray(bandwidth))).toBe(true);
});

test('machines keep to their limits', () => {
  for (const machines of fc.sample(arbitraries.machines({ maxMachines: 2, maxWorkers: 1 }), { seed: 1 })) {
    expect(machines.flatMap(({ workers }) => workers).length).toBeLessThanOrEqual(2);
  }
});
