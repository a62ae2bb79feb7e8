/*
 * Calls that hold all of a resource, and wait for nested runs that need it, would wait for ever. So a node of a nested
 * run for which there is no room borrows from the calls that wait for it, and claims only what they lack. A call lends
 * to one node at a time, and its part of a limit also to a node on another machine.
 *
 * A place under `concurrency` may guard code that must not run twice at once, and a call need not wait for the run that
 * it started. So a place is lent only by a call that is seen to wait, and only if the task's calls have deadlocked before.
 */
import { add, Cost, overlaps, subtract, type Amounts } from '../../resources/cost.js';
import { nearestActive, type Caller } from '../runs/caller.js';
import type { Run } from '../runs/run.js';
import type { HeldResources, Loan } from '../workers/held-resources.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';

const NO_AMOUNTS: Amounts = { names: [], grains: [] };

/** The first of a call and those above it that holds some of a resource. */
export function nearestHolder(from: Caller | undefined, resource: string): Caller | undefined {
  for (let caller = from; caller !== undefined; caller = caller.above) {
    if (caller.held?.total?.names.includes(resource) === true) return caller;
  }
  return undefined;
}

/** The first call that has a place under a task's `concurrency`, and is seen to wait for the run. */
export function nearestPlaceHolder(run: Run, places: TaskRecord): Caller | undefined {
  let caller = run.lendingParent;
  while (caller !== undefined && caller.held?.places !== places) caller = caller.run?.lendingParent;
  return caller;
}

/** What a call and those above it have to lend on a machine. */
export function lendable(
  from: Caller | undefined,
  machine: Machine,
  isLent = (held: HeldResources) => held.lent,
): Amounts {
  let amounts = NO_AMOUNTS;
  for (let caller = from; caller !== undefined; caller = pastLenders(caller)) {
    const { held } = caller;
    const own = held === undefined || isLent(held) ? undefined : held.lendableOn(machine);
    if (own !== undefined) amounts = add(amounts, own);
  }
  return amounts;
}

/** The next call above that could have something to lend. Skipping the others keeps deep recursion linear. */
function pastLenders(caller: Caller): Caller | undefined {
  const lenders = caller.held?.loan?.lenders ?? [];
  let next = nearestActive(caller.pastLenders);
  while (next?.held !== undefined && lenders.includes(next.held)) next = nearestActive(next.pastLenders);
  return (caller.pastLenders = next);
}

/** `from` is a call that is seen to wait. */
export function placeLender(
  from: Caller | undefined,
  places: TaskRecord,
  isLent = (held: HeldResources) => held.placeLent,
): HeldResources | undefined {
  for (let caller = from; caller !== undefined && places.lendsPlaces; caller = caller.run?.lendingParent) {
    if (caller.held?.places === places && !isLent(caller.held)) return caller.held;
  }
  return undefined;
}

/** Sets the loan of what is about to be granted, with as few lenders as will do. */
export function planLoan(held: HeldResources, { parent, lendingParent, refusalKey }: Run): void {
  const { machine, cost, places } = held;
  const place =
    places !== undefined && places.running >= places.concurrency ? placeLender(lendingParent, places) : undefined;
  const lenders: HeldResources[] = [];
  let borrowed = NO_AMOUNTS;
  let rest: Amounts = cost ?? NO_AMOUNTS;
  for (let caller = parent; caller !== undefined && !machine.couldGrant(rest, refusalKey); caller = caller.above) {
    const lender = caller.held;
    const amounts = lender?.lent === false ? lender.lendableOn(machine) : undefined;
    if (amounts === undefined || !overlaps(amounts, rest)) continue;
    lenders.push(lender!);
    borrowed = add(borrowed, amounts);
    rest = subtract(rest, amounts);
  }
  if (lenders.length === 0 && place === undefined) return;
  if (lenders.length > 0) held.claimed = Cost.ofAmounts(rest);
  held.loan = {
    lenders,
    placeLender: place,
    total: cost && add(borrowed, rest),
    units: lenders.flatMap((lender) => lender.unitsOn(machine)),
  };
}

/** Once it has been granted. */
export function startLoan({ lenders, placeLender }: Loan): void {
  for (const lender of lenders) {
    lender.lent = true;
    if (lender.loan !== undefined) lender.loan.lenders = lender.loan.lenders.flatMap(skipIfEnded);
  }
  if (placeLender !== undefined) placeLender.placeLent = true;
}

/** One that has ended and only passed a loan on is left out, or calls that each start the next would form a chain. */
function skipIfEnded(lender: HeldResources): readonly HeldResources[] {
  const hasOwn = lender.claimed !== undefined || (lender.limitClaims?.length ?? 0) > 0;
  return lender.holders === 0 && !hasOwn && lender.loan !== undefined ? lender.loan.lenders : [lender];
}

/** These, and all whose resources cannot be given back before theirs are. */
export function withLenders(helds: Iterable<HeldResources>): Set<HeldResources> {
  const all = new Set(helds);
  for (const { loan } of all) for (const lender of loan?.lenders ?? []) all.add(lender);
  return all;
}

/** These, and all whose places cannot be given back before theirs are. */
export function withPlaceLenders(helds: Iterable<HeldResources>): Set<HeldResources> {
  const all = new Set(helds);
  for (const { loan } of all) if (loan?.placeLender !== undefined) all.add(loan.placeLender);
  return all;
}
