import { isDeepStrictEqual } from 'node:util';
import { best, planWith } from 'dagwright/allocators';
import { describe, quote, rules, type Allocator, type Awaitable, type Plan, type Problem } from 'dagwright/core';
import { fc } from '../arbitraries/fast-check.js';
import { problems } from '../arbitraries/problems.js';
import { validatePlan } from '../validators/validate-plan.js';
import { placementsOf, type Circumstances } from './placements.js';
import { checkFactory, ensure, runContract, show, type ContractOptions } from './run-contract.js';

interface Case extends Circumstances {
  /** One allocator meets them all, as it meets all the runs of an engine. */
  readonly problems: readonly Problem[];
  /** Whether the plans are wanted at once. */
  readonly isAborted: boolean;
}

/** Keeps planners that search from taking long over each case. */
const BUDGET_MILLISECONDS = 2;
const REFERENCE_STEPS = 100;

/**
 * Rejects with CONTRACT_BROKEN unless `plan` gives valid plans and true bounds, also for several problems at once, and
 * `place` answers at once with one of the workers that it was offered. Neither may change what it is given.
 */
export async function checkAllocator(
  create: (() => Awaitable<Allocator>) | Allocator,
  options: ContractOptions = {},
): Promise<void> {
  const make = rules.object.accepts(create) ? () => create as Allocator : (create as () => Awaitable<Allocator>);
  checkFactory('checkAllocator', make);
  const cases = fc.record({
    problems: fc.array(problems(), { minLength: 1, maxLength: 3 }),
    loads: fc.array(fc.constantFrom(0, 1, 2, 5, 64), { minLength: 1, maxLength: 7 }),
    shares: fc.array(fc.constantFrom(1, 0.5, 0), { minLength: 1, maxLength: 5 }),
    values: fc.array(fc.record({ machine: fc.nat(3), size: fc.constantFrom(0, 8, 2 ** 20, 2 ** 31) }), {
      minLength: 1,
      maxLength: 5,
    }),
    runs: fc.array(
      fc.record({ tenant: fc.constantFrom(undefined, 'acme', 'zeta'), priority: fc.constantFrom(0, 10, -1) }),
      { minLength: 1, maxLength: 3 },
    ),
    isAborted: fc.constantFrom(false, false, false, true),
  });

  async function test(subject: Case, doing: (activity: string) => void): Promise<void> {
    doing('Making the allocator');
    const allocator = await make();
    ensure(rules.object.accepts(allocator), `The allocator is ${describe(allocator)}, not an object.`);
    for (const method of ['plan', 'place'] as const) {
      const kind = typeof allocator[method];
      ensure(kind === 'undefined' || kind === 'function', `The allocator's "${method}" is not a function.`);
    }
    doing('plan()');
    if (allocator.plan !== undefined) await checkPlans(allocator, subject);
    doing('place()');
    if (allocator.place !== undefined) checkPlacements(allocator, subject);
  }

  await runContract({ name: 'checkAllocator', cases, test, show: showCase }, options);
}

async function checkPlans(allocator: Allocator, { problems: originals, isAborted }: Case): Promise<void> {
  const limits = { budget: BUDGET_MILLISECONDS, signal: isAborted ? AbortSignal.abort() : undefined };
  const copies = originals.map((problem) => ({ ...structuredClone(problem), ...limits }));
  const plans = await Promise.all(copies.map(async (problem) => allocator.plan!(problem)));
  for (const [index, problem] of originals.entries()) {
    ensure(
      isDeepStrictEqual(copies[index], { ...structuredClone(problem), ...limits }),
      'plan() changed its problem. Copy a list before you sort it.',
    );
    validatePlan(problem, plans[index]);
    await checkClaims(problem, plans[index]);
  }
}

/** A bound or a claim of optimality is false if any plan beats it. */
async function checkClaims(problem: Problem, plan: Plan): Promise<void> {
  const length = plan.makespan ?? Math.max(0, ...plan.nodes.map(({ end = 0 }) => end));
  const claimed = Math.max(plan.lowerBound ?? 0, plan.optimal === true ? length : 0);
  if (claimed === 0) return;
  const { makespan } = await planWith(best({ steps: REFERENCE_STEPS }), problem);
  const claim = plan.optimal === true ? 'is optimal at' : 'has the lowerBound';
  ensure(claimed <= makespan * (1 + 1e-9), `The plan ${claim} ${claimed}, but another plan takes only ${makespan}.`);
}

function checkPlacements(allocator: Allocator, subject: Case): void {
  for (const problem of subject.problems) {
    for (const [node, workers] of placementsOf(problem, subject)) {
      const { id } = node;
      const given = structuredClone([node, workers] as const);
      const chosen: unknown = allocator.place!(...given);
      const call = (): string =>
        `place() for node ${quote(id)} and the workers ${show(workers.map((each) => each.id))}`;
      if (chosen instanceof Promise) chosen.catch(() => {});
      ensure(!(chosen instanceof Promise), () => `${call()} returned a promise. It must answer at once.`);
      ensure(
        isDeepStrictEqual(given, [node, workers]),
        () =>
          `${call()} changed its arguments. Copy a list before you sort it, and resources before you count them down.`,
      );
      ensure(
        chosen === undefined || workers.some((worker) => worker.id === (chosen as { id?: unknown } | null)?.id),
        () => `${call()} returned ${show(chosen)}. It must return one of those workers, or undefined.`,
      );
    }
  }
}

function showCase({ problems: list, loads, isAborted, ...facts }: Case): string {
  const defined = (item: object): object =>
    Object.fromEntries(Object.entries(item).filter(([, value]) => value !== undefined));
  const shown = list.map((problem) => show(defined({ ...problem, nodes: problem.nodes.map(defined) })));
  return [
    ...shown,
    `Loads: ${loads.join(', ')}.${isAborted ? ' The signal is aborted.' : ''}`,
    `For place(): ${show(facts)}`,
  ].join('\n');
}
