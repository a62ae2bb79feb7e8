import { createProblem, Graph, type Plan, type PlannedNode } from 'dagwright/core';
import { validatePlan } from 'dagwright/testing';
import { expect, test } from 'vitest';

const work = (..._values: unknown[]) => {};
const graph = new Graph();
const first = graph.add(work, [], { id: 'a', effort: 2, size: 3, pin: 'w1', cost: { gpu: 1 } });
const second = graph.add(work, [first], { id: 'b', effort: 2 });
graph.add(work, [], { id: 'c', effort: 2, cost: { gpu: 1 }, collocate: second });
const problem = createProblem(graph, { workers: 2, bandwidth: 1, capacities: { local: { gpu: 1 } } });

const at = (id: string, worker: string, start: number): PlannedNode => ({ id, worker, start, end: start + 2 });
const [a, c, b] = [at('a', 'w1', 0), at('c', 'w2', 2), at('b', 'w2', 5)];

test('accepts a whole plan, and one that leaves things open unless it must be complete', () => {
  expect(() => validatePlan(problem, { nodes: [a, c, b], makespan: 7 }, { complete: true })).not.toThrow();
  expect(() => validatePlan(problem, { nodes: [{ id: 'b' }] })).not.toThrow();
  expect(() => validatePlan(problem, { nodes: [a, c] }, { complete: true })).toThrow('"b" lacks a worker');
});

test.each<[string, Plan]>([
  ['in the plan twice', { nodes: [a, a] }],
  ['not the id of a worker', { nodes: [{ id: 'a', worker: 'w3' }] }],
  ['not among the workers that could run it', { nodes: [{ id: 'a', worker: 'w2' }] }],
  ['with which it is collocated', { nodes: [a, c, at('b', 'w1', 2)] }],
  ['but takes 2', { nodes: [{ ...a, end: 1 }] }],
  ['arrives at 5', { nodes: [a, c, at('b', 'w2', 4)] }],
  ['no free slot', { nodes: [a, b, at('c', 'w2', 6)] }],
  ['gpu on "local" to 2 of 1', { nodes: [a, at('c', 'w2', 1), b] }],
  ['but starts before it', { nodes: [a, b, c] }],
  ['last node ends at 7', { nodes: [a, c, b], makespan: 6 }],
  ['above its makespan', { nodes: [a, c, b], lowerBound: 8 }],
  ['says that it is optimal', { nodes: [a, c, b], lowerBound: 6, optimal: true }],
])('finds the fault: %s', (message, plan) => {
  expect(() => validatePlan(problem, plan)).toThrow(message);
});

test.each([4e-5, 1.2e-4, 2e-4, 1])('accepts nodes of %d that follow each other on one slot after a day', (short) => {
  const chain = new Graph();
  let end = 0;
  const nodes = [86_400, 3 * short, short, 2 * short].map((effort, index) => {
    chain.add(work, [], { id: `n${index}`, effort });
    return { id: `n${index}`, worker: 'w1', start: end, end: (end += effort) };
  });
  expect(() => validatePlan(createProblem(chain, { workers: 1 }), { nodes }, { complete: true })).not.toThrow();
});

test('accepts a node that takes all 64 GB after others whose bytes do not add up exactly', () => {
  for (let round = 0; round < 20; round++) {
    const jobs = new Graph();
    const nodes = [1, 2, 3, 4, 5, 6].map((end) => {
      const [start, bytes] = end < 6 ? [0, Math.sqrt(end + round) * 2.5e9] : [5, 64e9];
      jobs.add(work, [], { id: `n${end}`, effort: end - start, cost: { bytes } });
      return { id: `n${end}`, worker: 'w', start, end };
    });
    const box = { workers: [{ id: 'w', machine: 'm', slots: 6 }], capacities: { m: { bytes: 64e9 } } };
    expect(() => validatePlan(createProblem(jobs, box), { nodes })).not.toThrow();
  }
});
