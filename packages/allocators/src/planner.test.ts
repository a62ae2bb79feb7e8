import { best, greedy, heft, peft } from 'dagwright/allocators';
import { validatePlan } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { HEFT_EXAMPLE, PEFT_EXAMPLE, problemOf, tangle, type Edge } from './fixtures/problems.js';

test('heft and peft give the makespans of their papers', async () => {
  expect((await heft().plan(HEFT_EXAMPLE)).makespan).toBe(80);
  expect((await heft().plan(PEFT_EXAMPLE)).makespan).toBe(133);
  expect((await peft().plan(PEFT_EXAMPLE)).makespan).toBe(122);
});

test('heft puts a node in a gap that is long enough', async () => {
  const nodes = [
    { effort: 5, pin: 'w1' },
    { effort: 9, pin: 'w2' },
    { effort: 5, pin: 'w2' },
  ];
  const { nodes: planned } = await heft().plan(problemOf(nodes, [[0, 1]], { workers: 2 }));
  expect(planned).toContainEqual({ id: 'n2', worker: 'w2', start: 0, end: 5 });
});

test('greedy starts the critical path first, and gives the next node to the least loaded worker', async () => {
  const { nodes } = await greedy().plan(problemOf([3, 1, 9], [[1, 2]], { workers: 2 }));
  expect(nodes.map(({ id, worker }) => `${id} ${worker}`)).toEqual(['n1 w1', 'n0 w1', 'n2 w2']);
});

describe.each([greedy(), heft(), peft(), best({ steps: 50 })])('$name', (planner) => {
  test('plans an empty graph', async () => {
    const plan = await planner.plan(problemOf([], [], { workers: 2 }));
    expect(plan).toEqual({ nodes: [], makespan: 0, lowerBound: 0, optimal: true });
  });

  test('gives a fast worker more', async () => {
    const plan = await planner.plan(problemOf([6, 6, 6, 6], [], { workers: [{ speed: 1 }, { speed: 3 }] }));
    expect(plan).toMatchObject({ makespan: 6, optimal: true });
  });

  test('runs nodes in turn that do not fit in their machine together', async () => {
    const nodes = Array.from({ length: 6 }, () => ({ effort: 1, cost: { gpu: 0.1 } }));
    const plan = await planner.plan(problemOf(nodes, [], { workers: 6, capacities: { local: { gpu: 0.3 } } }));
    expect(plan).toMatchObject({ makespan: 2, optimal: true });
  });

  test('plans a long chain and a wide join', async () => {
    const efforts = Array<number>(20_000).fill(1);
    const chain = efforts.slice(1).map((_, node): Edge => [node, node + 1]);
    const join = efforts.slice(1).map((_, node): Edge => [node, efforts.length - 1]);
    expect((await planner.plan(problemOf(efforts, chain, { workers: 4 }))).makespan).toBe(20_000);
    expect((await planner.plan(problemOf(efforts, join, { workers: 4 }))).makespan).toBe(5_001);
  });

  test('leaves a large graph to the engine when there is no time to plan it', async () => {
    expect(await planner.plan(tangle(6_000, { workers: 4, budget: 0 }))).toEqual({ nodes: [] });
  });

  test('lets the event loop turn while it plans a large graph', async () => {
    const problem = tangle(30_000, { workers: 16 });
    let hasTurned = false;
    setImmediate(() => (hasTurned = true));
    const plan = await planner.plan(problem);
    expect(hasTurned).toBe(true);
    validatePlan(problem, plan, { complete: true });
  });

  test('asks for a problem in place of anything else', () => {
    expect(() => planner.plan({} as never)).toThrow(/createProblem/);
  });
});

describe('the lower bound', () => {
  const boundOf = async (...given: Parameters<typeof problemOf>) =>
    (await greedy().plan(problemOf(...given))).lowerBound;
  const fan = (count: number, size = 0): Edge[] =>
    Array.from({ length: count }, (_, node): Edge[] => [
      [0, node + 1, size],
      [node + 1, count + 1, size],
    ]).flat();

  test("counts the idle time at a graph's start and end", async () => {
    expect(await boundOf([10, 3, 3, 2, 2, 2, 20], fan(5), { workers: 2 })).toBe(36);
  });

  test('counts the long nodes that must share a worker', async () => {
    expect(await boundOf([10, 10, 10], [], { workers: 2 })).toBe(20);
  });

  test('counts the transfers that no placement avoids', async () => {
    expect(await boundOf([1, 5, 5, 1], fan(2, 2), { workers: 2 })).toBeGreaterThanOrEqual(9);
  });

  test('counts the work that is pinned to one worker', async () => {
    const pinned = { effort: 4, pin: 'w1' };
    expect(await boundOf([pinned, pinned, pinned, 1], [], { workers: 4 })).toBe(12);
  });
});
