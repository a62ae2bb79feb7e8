import type { DagwrightError } from '../base/dagwright-error.js';
import type { Timer } from './commands.js';
import type { Keeper } from './keeper.js';

/** The past of a node whose first try did not succeed, or whose value was lost. */
export interface Trouble {
  failures: number;
  losses: number;
  /** It may have crashed a worker, so it gets a batch of its own. */
  suspect: boolean;
  error: unknown;
  timer: Timer | undefined;
}

/** Why a frame starts nothing more. */
export interface Stop {
  /** What running nodes' signals are aborted with. */
  readonly reason: DagwrightError;
  /** The node whose failure stopped it, or -1: then `reason` is what the run rejects with. */
  readonly cause: number;
}

/** One pass through a program. A run has one frame; a stream has one for each item in flight, and reuses them. */
export class Frame {
  /** Its first cell. */
  readonly base: number;
  open = false;
  /** Counts its uses, so that an answer meant for an earlier item is ignored. */
  serial = 0;
  /** Nodes that have not settled. */
  remaining = 0;
  stop: Stop | undefined;
  keeper: Keeper | undefined;
  failures: { readonly node: number; readonly error: unknown; readonly attempts: number }[] | undefined;
  /** Pairs of a node and the cause of its being skipped. */
  skipped: number[] | undefined;
  troubles: Map<number, Trouble> | undefined;
  /** By the leader of collocated nodes, the id of the worker that they share. */
  homes: Map<number, string> | undefined;
  /** By node, the allocator's choice of a worker, where it was asked ahead of time. */
  placed: Map<number, string> | undefined;

  constructor(base: number) {
    this.base = base;
  }

  reset(): void {
    this.open = false;
    this.serial++;
    this.stop = this.keeper = this.failures = this.skipped = undefined;
    this.troubles = this.homes = this.placed = undefined;
  }

  /** The number of the node's current or next try. */
  attemptOf(node: number): number {
    const trouble = this.troubles?.get(node);
    return trouble === undefined ? 1 : trouble.failures + trouble.losses + 1;
  }

  troubleOf(node: number): Trouble {
    let trouble = (this.troubles ??= new Map()).get(node);
    if (trouble === undefined) {
      trouble = { failures: 0, losses: 0, suspect: false, error: undefined, timer: undefined };
      this.troubles.set(node, trouble);
    }
    return trouble;
  }
}
