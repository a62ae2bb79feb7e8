import type { Claim } from '../../plugins/resource-tracker.js';
import type { Cost } from '../../resources/cost.js';
import { unitsOf, type Share } from '../../resources/ledger.js';
import type { Attempt } from '../attempt.js';
import type { TaskRecord } from '../task-record.js';
import type { Machine } from '../workers/machine.js';

export type Units = Readonly<Record<string, readonly number[]>>;

export const NO_UNITS: Units = Object.freeze({});

/**
 * What an attempt was granted: a claim, a place under its task's `concurrency`, or both. The calls of a batch run one
 * at a time and hand it on, as does a batch to the one queued behind it.
 */
export class Hold {
  readonly machine: Machine;
  readonly cost: Cost | undefined;
  /** The part of `cost` that it has not borrowed. */
  readonly claimed: Cost | undefined;
  readonly limit: TaskRecord | undefined;
  /** The machine's epoch when it was asked for. */
  readonly epoch: number;
  shares: readonly Share[] = [];
  claim: Claim | undefined;
  /** The tracker has not answered yet; `attempt` waits for that. */
  pending = false;
  attempt: Attempt | undefined;
  /** It is given back when the last of its holders is done. */
  holders = 1;
  handedOn = 0;
  /** For a node of a nested run: the hold of the node that waits for that run, which it borrows. */
  readonly lender: Hold | undefined;
  lent = false;
  stuck = false;

  constructor(machine: Machine, cost: Cost | undefined, limit: TaskRecord | undefined, lender?: Hold) {
    this.machine = machine;
    this.cost = cost;
    this.claimed = lender === undefined ? cost : cost!.beyond(lender.cost!);
    this.lender = lender;
    this.limit = limit;
    this.epoch = machine.epoch;
  }

  /** The question counts as a holder, so that a claim which arrives for a cancelled attempt is given back. */
  awaitAnswer(): void {
    this.pending = true;
    this.holders++;
  }

  get units(): Units {
    const own = this.claim?.units ?? unitsOf(this.shares);
    if (this.lender === undefined) return own;
    const borrowed = this.lender.units;
    const joined = Object.keys(own).map(
      (name) => [name, [...new Set([...(borrowed[name] ?? []), ...own[name]])]] as const,
    );
    return { ...borrowed, ...Object.fromEntries(joined) };
  }
}
