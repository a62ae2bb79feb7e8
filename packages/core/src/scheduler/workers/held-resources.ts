import type { Claim, ClaimRequest } from '../../plugins/resource-tracker.js';
import { joinUnits, NO_UNITS, unitsOf, type UnitPart, type Units } from '../../resources/capacity.js';
import { add, type Amounts, type Cost } from '../../resources/cost.js';
import type { Timer } from '../events/timers.js';
import type { Limit } from './limits.js';
import type { Machine } from './machine.js';
import type { TaskRecord } from './task-record.js';
import type { TrackedCapacity } from './tracked-capacity.js';

/** What is claimed of one machine or limit, with the tracker's answer. */
export interface ClaimPart {
  readonly owner: TrackedCapacity;
  readonly claimed: Cost | undefined;
  claim: Claim | undefined;
}

export interface LimitClaim extends ClaimPart {
  readonly owner: Limit;
  readonly claimed: Cost;
}

/** What a node of a nested run has borrowed from the calls that wait for it. */
export interface Loan {
  /** Those whose resources it has, and the one whose place under `concurrency` it has. */
  lenders: readonly HeldResources[];
  readonly placeLender: HeldResources | undefined;
  /** All that they and its own claim come to, which it can lend in turn. */
  readonly total: Amounts | undefined;
  readonly units: readonly Units[];
}

/**
 * What an attempt was granted: resources, a place under its task's `concurrency`, or both. The calls of a batch run one
 * at a time and hand it on, as does a batch to the one queued behind it.
 */
export class HeldResources implements ClaimPart {
  readonly machine: Machine;
  cost: Cost | undefined;
  readonly places: TaskRecord | undefined;
  /** The part of `cost` that it has not borrowed: of its machine, and of each limit. */
  claimed: Cost | undefined;
  limitClaims: readonly LimitClaim[] | undefined = undefined;
  claim: Claim | undefined = undefined;
  /** Until the tracker has granted every part: its run's `owner` and `refusalKey`, and what the tracker is told. */
  asker: { readonly owner: unknown; readonly request: ClaimRequest; readonly refusalKey: string } | undefined =
    undefined;
  /** While the tracker has yet to answer, the epoch of what it was asked for. Otherwise -1. */
  askedAt = -1;
  /** For asking its worker whether a call under a rate has started. */
  startTimer: Timer | undefined = undefined;
  unitParts: readonly UnitPart[] | undefined = undefined;
  /** When the last is done, the resources and the place are given back, each as soon as it is not lent. */
  holders = 1;
  handedOn = 0;
  loan: Loan | undefined = undefined;
  lent = false;
  placeLent = false;
  /** How many calls that were cancelled, and will not stop, hold or have borrowed its resources, and its place. */
  stuck = 0;
  placeStuck = 0;

  constructor(machine: Machine, cost: Cost | undefined, places: TaskRecord | undefined) {
    this.machine = machine;
    this.cost = this.claimed = cost;
    this.places = places;
  }

  get owner(): Machine {
    return this.machine;
  }

  /** The next part to ask the tracker for. Limits go first, since they are the likeliest to be refused. */
  get unanswered(): ClaimPart | undefined {
    const part = this.limitClaims?.find(({ owner, claim }) => owner.tenant === undefined && claim === undefined);
    return part ?? (this.claimed !== undefined && this.claim === undefined ? this : undefined);
  }

  /** Whether it has claims on rates, and its call is not yet known to have started. */
  get awaitsStart(): boolean {
    return this.limitClaims?.some(({ owner }) => owner.per !== undefined) === true;
  }

  get pending(): boolean {
    return this.askedAt >= 0;
  }

  /** The resources that it has, its own and borrowed. */
  get total(): Amounts | undefined {
    return this.loan?.total ?? this.cost;
  }

  /** What of those it could lend to a node on this machine. A rate is spent, and not lent. */
  lendableOn(machine: Machine): Amounts | undefined {
    const { total } = this;
    if (total === undefined || machine.limits.byName.size === 0) return machine === this.machine ? total : undefined;
    const grains = total.names.map((name, part) => {
      const limit = machine.limitNamed(name);
      return (limit === undefined ? machine === this.machine : limit.per === undefined) ? total.grains[part] : 0;
    });
    let amounts: Amounts = { names: total.names, grains };
    // A call that has lent a limit has lent all that it holds, and what is on its own machine is passed on too.
    for (const lender of machine === this.machine ? [] : (this.loan?.lenders ?? [])) {
      const { names, grains: lent } = lender.lendableOn(machine)!;
      amounts = add(amounts, { names, grains: names.map((name, part) => (machine.limitNamed(name) ? 0 : lent[part])) });
    }
    return amounts;
  }

  /** The units among what it could lend on this machine. */
  unitsOn(machine: Machine): Units[] {
    return machine === this.machine
      ? [this.units]
      : (this.loan?.lenders ?? []).flatMap((each) => each.unitsOn(machine));
  }

  /** Moves the limits out of `claimed`. */
  separateLimits(): void {
    if (this.claimed === undefined) return;
    const { onMachine, onLimits } = this.machine.limits.split(this.claimed);
    this.claimed = onMachine;
    this.limitClaims = onLimits.map(({ limit, cost }) => ({ owner: limit, claimed: cost, claim: undefined }));
  }

  /** The task whose place it took, rather than borrowed. */
  get ownPlace(): TaskRecord | undefined {
    return this.loan?.placeLender === undefined ? this.places : undefined;
  }

  /** Only while it is held. */
  get units(): Units {
    const { claimed, claim, loan } = this;
    const own = claimed && (claim?.units ?? unitsOf((this.unitParts ??= this.machine.takeUnitParts(claimed))));
    if (loan === undefined) return own ?? NO_UNITS;
    return joinUnits([...loan.units, own ?? NO_UNITS]);
  }
}
