import type { Claim } from '../../plugins/resource-tracker.js';
import { joinUnits, NO_UNITS, unitsOf, type Share, type Units } from '../../resources/capacity.js';
import type { Amounts, Cost } from '../../resources/cost.js';
import type { Machine } from './machine.js';
import type { TaskRecord } from './task-record.js';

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
export class HeldResources {
  readonly machine: Machine;
  cost: Cost | undefined;
  readonly limit: TaskRecord | undefined;
  /** The part of `cost` that it has not borrowed. */
  claimed: Cost | undefined;
  claim: Claim | undefined = undefined;
  /** While the tracker has yet to answer, the machine's epoch when it was asked. Otherwise -1. */
  askedAt = -1;
  shares: readonly Share[] | undefined = undefined;
  /** When the last is done, the resources and the place are given back, each as soon as it is not lent. */
  holders = 1;
  handedOn = 0;
  loan: Loan | undefined = undefined;
  lent = false;
  placeLent = false;
  /** How many calls that were cancelled, and will not stop, hold or have borrowed its resources, and its place. */
  stuck = 0;
  placeStuck = 0;

  constructor(machine: Machine, cost: Cost | undefined, limit: TaskRecord | undefined) {
    this.machine = machine;
    this.cost = this.claimed = cost;
    this.limit = limit;
  }

  get pending(): boolean {
    return this.askedAt >= 0;
  }

  /** The resources that it could lend. */
  get total(): Amounts | undefined {
    return this.loan?.total ?? this.cost;
  }

  /** The task whose place it took, rather than borrowed. */
  get ownPlace(): TaskRecord | undefined {
    return this.loan?.placeLender === undefined ? this.limit : undefined;
  }

  /** Only while it is held. */
  get units(): Units {
    const { claimed, claim, loan } = this;
    const own = claimed && (claim?.units ?? unitsOf((this.shares ??= this.machine.takeShares(claimed))));
    if (loan === undefined) return own ?? NO_UNITS;
    return joinUnits([...loan.units, own ?? NO_UNITS]);
  }
}
