import { best, heft } from 'dagwright/allocators';
import type { Problem, ProblemOptions } from 'dagwright/core';
import { validatePlan } from 'dagwright/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { exhaustiveOptimum } from './fixtures/exhaustive-optimum.js';
import { problemOf } from './fixtures/problems.js';
import { jobShop, tiledProject } from './fixtures/projects.js';

const runs = Number(process.env.PROPERTY_RUNS ?? 60);
const seed = Number(process.env.PROPERTY_SEED ?? 1);

const oneMachine = (capacity: Record<string, number>, slots = 1_000): ProblemOptions => ({
  workers: [{ id: 'w', machine: 'm', slots }],
  capacities: { m: capacity },
});

async function planOf(problem: Problem, steps: number) {
  const plan = await best({ steps }).plan(problem);
  validatePlan(problem, plan, { complete: true });
  return { ...plan, makespan: plan.makespan!, lowerBound: plan.lowerBound! };
}

const smallProjects = fc
  .record({
    nodes: fc.array(fc.tuple(fc.nat(7), fc.nat(5), fc.nat(5)), { minLength: 7, maxLength: 7 }),
    links: fc.array(fc.tuple(fc.nat(6), fc.nat(6)), { maxLength: 8, size: 'max' }),
    capacities: fc.tuple(fc.integer({ min: 5, max: 9 }), fc.integer({ min: 5, max: 9 })),
    slots: fc.constantFrom(2, 3, 7),
    time: fc.constantFrom<(n: number) => number>(
      (n) => n,
      (n) => n / 3,
      Math.sqrt,
    ),
    amount: fc.constantFrom<(n: number) => number>(
      (n) => n,
      (n) => n / 10,
      (n) => n * 2 ** 30 + n * n,
    ),
  })
  .map(({ nodes, links, capacities: [a, b], slots, time, amount }) =>
    problemOf(
      nodes.map(([effort, x, y]) => ({ effort: time(effort), cost: { a: amount(x), b: amount(y) } })),
      links.filter(([from, to]) => from < to),
      oneMachine({ a: amount(a), b: amount(b) }, slots),
    ),
  );

describe('best, under scarce resources', () => {
  test('agrees with an exhaustive search, whatever the units of time and of amounts', async () => {
    const property = fc.asyncProperty(smallProjects, async (problem) => {
      const optimum = exhaustiveOptimum(problem);
      const plan = await planOf(problem, 20_000);
      expect(plan.makespan).toBeCloseTo(optimum, 9);
      expect(plan.optimal).toBe(true);
      expect((await heft().plan(problem)).lowerBound).toBeLessThanOrEqual(optimum + 1e-9);
    });
    await fc.assert(property, { seed, numRuns: runs });
  });

  test('never proves a bound above a plan that is known to exist', async () => {
    let unsolved = 0;
    for (let index = 0; index < runs; index++) {
      const { nodes, edges, capacity, optimum } = tiledProject(14 + (index % 20), 1 + (index % 3), seed * runs + index);
      const plan = await planOf(problemOf(nodes, edges, oneMachine(capacity)), 300);
      expect(plan.lowerBound).toBeLessThanOrEqual(optimum);
      if (plan.makespan > optimum) unsolved++;
    }
    // Only where the search has not met the optimum could a false proof show.
    expect(unsolved).toBeGreaterThan(runs / 10);
  });

  test('ends its search where amounts are too large and too fine to add up exactly', async () => {
    for (const each of [1, 2, 3, 4]) {
      const { nodes, edges } = tiledProject(16, 1, each);
      const inBytes = nodes.map(({ effort, cost }, index) => ({
        effort,
        cost: { bytes: Math.sqrt(cost.r0 + index) * 1e12 },
      }));
      const problem = problemOf(inBytes, edges, oneMachine({ bytes: 1e13 }));
      expect((await planOf(problem, 600)).makespan).toBeLessThanOrEqual((await heft().plan(problem)).makespan!);
    }
  });

  describe('a job shop of 64 nodes', () => {
    const { nodes, edges, capacity } = jobShop(8, 8, 1);
    const problem = problemOf(nodes, edges, oneMachine(capacity));
    const equalWorkers = Array.from({ length: 8 }, (_, index) => ({ id: `w${index}`, machine: 'm' }));
    const scaled = (scale: number) => nodes.map((node) => ({ ...node, effort: node.effort * scale }));

    test.each([
      [
        'backwards',
        1,
        problemOf(
          nodes.toReversed(),
          edges.map(([a, b]) => [63 - b, 63 - a]),
          oneMachine(capacity),
        ),
      ],
      ['on a worker for each job', 1, problemOf(nodes, edges, { workers: equalWorkers, capacities: { m: capacity } })],
      ['in tenths', 0.1, problemOf(scaled(0.1), edges, oneMachine(capacity))],
      ['in multiples of π', Math.PI, problemOf(scaled(Math.PI), edges, oneMachine(capacity))],
    ])('has the same proven optimum %s', async (_, scale, other) => {
      const [plan, otherPlan] = [await planOf(problem, 20_000), await planOf(other, 20_000)];
      expect([plan.optimal, otherPlan.optimal]).toEqual([true, true]);
      expect(otherPlan.makespan / scale).toBeCloseTo(plan.makespan, 6);
      expect((await heft().plan(problem)).lowerBound).toBeLessThan(plan.makespan);
    });

    test('keeps the bound of free transfers when they take time', async () => {
      const delayed = problemOf(nodes, edges, { workers: equalWorkers, capacities: { m: capacity }, latency: 3 });
      expect((await planOf(delayed, 6_000)).lowerBound).toBeGreaterThanOrEqual(
        (await planOf(problem, 20_000)).makespan,
      );
    });
  });

  // Twelve resources need more than one word in the schedule builder.
  test.each([
    [120, 4],
    [60, 12],
  ])('closes half the gap that heft leaves on %i nodes with %i resources', async (size, resources) => {
    let [gap, heftGap] = [0, 0];
    for (const each of [1, 2, 3]) {
      const { nodes, edges, capacity, optimum } = tiledProject(size, resources, each);
      const problem = problemOf(nodes, edges, oneMachine(capacity));
      gap += (await planOf(problem, 1_500)).makespan - optimum;
      heftGap += (await heft().plan(problem)).makespan! - optimum;
    }
    expect(gap).toBeLessThan(heftGap / 2);
  });

  test('repeats itself from a seed and a count of steps', async () => {
    const { nodes, edges, capacity } = jobShop(10, 10, 1);
    const problem = problemOf(nodes, edges, oneMachine(capacity));
    expect(await planOf(problem, 500)).toEqual(await planOf(problem, 500));
  });
});

describe('the lower bound of a planner', () => {
  const tasks = (...amounts: number[]) => amounts.map((memory) => ({ effort: 1, cost: { memory } }));

  test.each([
    ['no two fit together', tasks(6, 7, 8, 6, 7), 5],
    ['no three fit together', tasks(4, 4, 4, 4, 4, 4, 4, 4, 4, 5), 5],
    ['two just fit together', tasks(5, 5, 5, 5, 4, 1), 3],
  ])('counts the nodes where %s', async (_, nodes, lowerBound) => {
    expect(await heft().plan(problemOf(nodes, [], oneMachine({ memory: 10 })))).toMatchObject({ lowerBound });
  });

  test('adds up a resource over the machines that have it', async () => {
    const workers = ['a', 'b'].map((id) => ({ id, machine: id, slots: 8 }));
    const problem = problemOf(tasks(...Array(12).fill(1)), [], {
      workers,
      capacities: { a: { memory: 1 }, b: { memory: 2 } },
    });
    expect(await heft().plan(problem)).toMatchObject({ makespan: 4, optimal: true });
  });
});
