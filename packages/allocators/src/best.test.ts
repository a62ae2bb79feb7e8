import { best, greedy, heft, peft } from 'dagwright/allocators';
import type { Problem } from 'dagwright/core';
import { arbitraries, validatePlan } from 'dagwright/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { exhaustiveOptimum } from './fixtures/exhaustive-optimum.js';
import { HEFT_EXAMPLE, PEFT_EXAMPLE, problemOf, tangle, type Edge } from './fixtures/problems.js';

const runs = Number(process.env.PROPERTY_RUNS ?? 80);
const seed = Number(process.env.PROPERTY_SEED ?? 1);

/** With these speeds no plan meets its bound, so a search goes on until it is stopped. */
const UNEVEN = [1, 2, 3, 5].map((square) => ({ speed: Math.sqrt(square) }));

/** Equal workers and dear transfers, where the heuristics are often wrong and the search has work to do. */
const plainProblems = fc
  .record({
    efforts: fc.array(fc.integer({ min: 0, max: 9 }), { minLength: 6, maxLength: 6 }),
    links: fc.array(fc.tuple(fc.nat(5), fc.nat(5), fc.nat(9)), { maxLength: 12, size: 'max' }),
    workers: fc.integer({ min: 2, max: 3 }),
    unit: fc.constantFrom(1, 0.1, Math.PI),
  })
  .map(({ efforts, links, workers, unit }) =>
    problemOf(
      efforts.map((effort) => effort * unit),
      links.filter(([from, to]) => from < to),
      { workers },
    ),
  );

describe('best', () => {
  test.each([
    [73, HEFT_EXAMPLE],
    [113, PEFT_EXAMPLE],
  ])("proves that %i is the optimum of a paper's example", async (makespan, problem) => {
    expect(await best({ steps: 5_000 }).plan(problem)).toMatchObject({ makespan, lowerBound: makespan, optimal: true });
  });

  test.each([
    ['with every kind of constraint', arbitraries.problem({ maxNodes: 6, maxMachines: 2, maxWorkers: 2 })],
    ['on equal workers', plainProblems],
  ])('agrees with an exhaustive search %s, and no bound is above it', async (_, problems) => {
    const property = fc.asyncProperty(problems, async (problem: Problem) => {
      const optimum = exhaustiveOptimum(problem);
      const plan = await best({ steps: 20_000 }).plan(problem);
      validatePlan(problem, plan, { complete: true });
      expect(plan.makespan).toBeCloseTo(optimum, 9);
      expect(plan.optimal).toBe(true);
      expect((await heft().plan(problem)).lowerBound).toBeLessThanOrEqual(optimum + 1e-9);
    });
    await fc.assert(property, { seed, numRuns: runs });
  });

  test('gives a valid plan that no heuristic beats, wherever it is stopped', async () => {
    const property = fc.asyncProperty(arbitraries.problem({ maxNodes: 60 }), fc.nat(120), async (problem, steps) => {
      const plan = await best({ steps }).plan(problem);
      validatePlan(problem, plan, { complete: true });
      for (const rival of [greedy(), heft(), peft()]) {
        expect(plan.makespan).toBeLessThanOrEqual((await rival.plan(problem)).makespan! + 1e-9);
      }
    });
    await fc.assert(property, { seed, numRuns: runs });
  });

  test('starts from one worker alone where transfers are dear', async () => {
    const fan = [1, 2, 3].flatMap((node): Edge[] => [
      [0, node],
      [node, 4, 100],
    ]);
    const problem = problemOf([1, 5, 5, 5, 1], fan, { workers: 3 });
    expect((await heft().plan(problem)).makespan).toBeGreaterThan(100);
    expect((await best({ steps: 0 }).plan(problem)).makespan).toBe(17);
  });

  test.each([300, 3_000])('improves on the heuristics for %i nodes, and claims no proof', async (size) => {
    const problem = tangle(size, { workers: UNEVEN });
    const plan = await best({ steps: 1_500 }).plan(problem);
    validatePlan(problem, plan, { complete: true });
    expect(plan.makespan).toBeLessThan((await best({ steps: 0 }).plan(problem)).makespan!);
    expect(plan.optimal).toBe(false);
  });

  test('repeats itself from a seed and a count of steps', async () => {
    const problem = tangle(300, { workers: UNEVEN });
    const [first, again, other] = await Promise.all(
      [1, 1, 2].map(async (each) => best({ seed: each, steps: 500 }).plan(problem)),
    );
    expect(again).toEqual(first);
    expect(other).not.toEqual(first);
  });

  test('lets the event loop turn, and answers with its best plan when the signal is aborted', async () => {
    const problem = tangle(300, { workers: UNEVEN, signal: AbortSignal.timeout(20) });
    const plan = await best({ budget: 2 ** 31 - 1 }).plan(problem);
    validatePlan(problem, plan, { complete: true });
    expect(plan.optimal).toBe(false);
  });

  test("stops at the problem's budget if that is the smaller", async () => {
    const problem = tangle(300, { workers: UNEVEN, budget: 5 });
    const plan = await best({ budget: 2 ** 31 - 1 }).plan(problem);
    validatePlan(problem, plan, { complete: true });
    expect(plan.optimal).toBe(false);
  });

  test.each([{ budget: -1 }, { steps: 1.5 }, { sead: 1 }])('refuses the options %o', (options) => {
    expect(() => best(options)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  });
});
