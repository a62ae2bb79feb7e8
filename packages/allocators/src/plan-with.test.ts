import { firstFit, loadBalanced, planWith } from 'dagwright/allocators';
import type { Allocator } from 'dagwright/core';
import { arbitraries, validatePlan } from 'dagwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { problemOf } from './fixtures/problems.js';

const backwards: Allocator = { plan: ({ nodes }) => ({ nodes: nodes.toReversed().map(({ id }) => ({ id })) }) };

test.each([firstFit(), loadBalanced(), backwards])(
  'makes a whole, valid plan of what %o leaves open',
  async (allocator) => {
    const property = fc.asyncProperty(arbitraries.problem(), async (problem) => {
      const plan = await planWith(allocator, problem);
      expect(() => validatePlan(problem, plan, { complete: true })).not.toThrow();
    });
    await fc.assert(property, { seed: 1 });
  },
);

test('firstFit fills the first worker, and loadBalanced spreads the nodes', async () => {
  const problem = problemOf([1, 1], [], { workers: [{ slots: 2 }, { slots: 2 }] });
  const workersOf = async (allocator: Allocator) =>
    (await planWith(allocator, problem)).nodes.map(({ worker }) => worker);
  expect(await workersOf(firstFit())).toEqual(['w1', 'w1']);
  expect(await workersOf(loadBalanced())).toEqual(['w1', 'w2']);
});

test("keeps a plan's order", async () => {
  const { nodes } = await planWith(backwards, problemOf([1, 1, 1], [], { workers: 1 }));
  expect(nodes.map(({ id }) => id)).toEqual(['n2', 'n1', 'n0']);
});

test.each<Allocator>([
  { plan: () => undefined as never },
  { plan: () => ({ nodes: [{ id: 'other' }] }) },
  { plan: () => ({ nodes: [{ id: 'n0' }, { id: 'n0' }] }) },
  { plan: () => ({ nodes: [{ id: 'n0', worker: 'w9' }] }) },
  { place: (_, [first]) => ({ ...first, id: 'w9' }) },
])('names an allocator that is wrong (%#)', async (allocator) => {
  await expect(planWith({ ...allocator, name: 'mine' }, problemOf([1, 1], [], { workers: 2 }))).rejects.toMatchObject({
    code: 'PLUGIN_FAULT',
    message: expect.stringContaining('"mine"'),
  });
});

test('tells place where the arguments are, and what running nodes have left', async () => {
  const nodes = [{ effort: 1, cost: { cpu: 0.1 } }, { effort: 9, cost: { cpu: 0.2 } }, 1];
  const problem = problemOf(nodes, [[0, 2, 5]], { workers: 2 });
  const { machine } = problem.workers[0];
  const seen: unknown[] = [];
  const place: Allocator['place'] = (node, workers) => {
    seen.push([node.arguments, workers[0].capacity.cpu, workers[0].available.cpu]);
    return workers[node.id === 'n1' ? 1 : 0];
  };
  const workers = problem.workers.map((worker) => ({ ...worker, machine }));
  await planWith({ place }, { ...problem, workers, capacities: new Map([[machine, { cpu: 0.3 }]]) });
  expect(seen).toEqual([
    [[], 0.3, 0.3],
    [[], 0.3, 0.2],
    [[{ machine, size: 5 }], 0.3, 0.1],
  ]);
});
