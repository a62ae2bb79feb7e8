import type { DagwrightError } from '../../base/dagwright-error.js';
import type { Timer } from '../events/timers.js';
import type { ValuePolicy } from './value-policy.js';

/** The past of a node whose first try did not succeed, or whose value was lost. */
export interface RetryState {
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
  stop: Stop | undefined = undefined;
  /** The latest request to stop. A caller who cancels after a failure shortens the calls' grace. */
  latestStop: Stop | undefined = undefined;
  policy: ValuePolicy | undefined = undefined;
  failures: { readonly node: number; readonly error: unknown; readonly attempts: number }[] | undefined = undefined;
  /** Pairs of a node and the cause of its being skipped. */
  skipped: number[] | undefined = undefined;
  retries: Map<number, RetryState> | undefined = undefined;
  /** By the leader of collocated nodes, the id of the worker that they share. */
  sharedWorkers: Map<number, string> | undefined = undefined;
  /** By node, the allocator's choice of a worker, where it was asked ahead of time. */
  placed: Map<number, string> | undefined = undefined;
  /** Cells whose large values nothing but the engine refers to, so that their buffers may be moved. */
  movable: Set<number> | undefined = undefined;

  constructor(base: number) {
    this.base = base;
  }

  reset(): void {
    this.open = false;
    this.serial++;
    this.stop = this.latestStop = this.policy = this.failures = this.skipped = undefined;
    this.retries = this.sharedWorkers = this.placed = this.movable = undefined;
  }

  /** The number of the node's current or next try. */
  attemptOf(node: number): number {
    const state = this.retries?.get(node);
    return state === undefined ? 1 : state.failures + state.losses + 1;
  }

  retryStateOf(node: number): RetryState {
    let state = (this.retries ??= new Map()).get(node);
    if (state === undefined) {
      state = { failures: 0, losses: 0, suspect: false, error: undefined, timer: undefined };
      this.retries.set(node, state);
    }
    return state;
  }
}
