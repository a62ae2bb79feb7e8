import type { DagwrightError, Failure } from '../../base/dagwright-error.js';
import type { ChildResult } from '../../graph/build-child.js';
import type { NodeIds } from '../../graph/node-ids.js';
import { SHIELDED, type Program } from '../../program/program.js';
import type { Timer } from '../events/timers.js';
import type { ChildHistory } from './child-history.js';
import type { Child, Schedule } from './child.js';
import type { CleanUpWait } from './clean-up-wait.js';
import type { RepeatedValues } from './repeated-values.js';
import type { ValuePolicy } from './value-policy.js';

/** Infinity would be allocated for each frame. */
export const NO_LIMIT = 2 ** 30 - 1;

/** The past of a node whose first try did not succeed, or whose value was lost. */
export interface RetryState {
  failures: number;
  losses: number;
  /** It may have crashed a worker, so it gets a batch of its own. */
  suspect: boolean;
  error: unknown;
  /** For an expansion: the other failures in the child of its last try. */
  others?: readonly Failure[] | undefined;
  timer: Timer | undefined;
}

/** Why a frame starts nothing more. */
export interface Stop {
  /** What running nodes' signals are aborted with. */
  readonly reason: DagwrightError;
  /** The failure that stopped it. With none, `reason` is what the run rejects with. */
  readonly cause: Failure | undefined;
  /** Not even `always` nodes go on. */
  readonly isForced?: boolean;
}

/** An expansion that has been built, and has not settled. */
export class OpenExpansion {
  readonly cell: number;
  /** Its child, until that has a frame. */
  child: Child | undefined;
  /** Of its child, and of those later rounds of a loop that have not ended. */
  frames: Frame[] | undefined = undefined;
  rounds = 0;
  /** The cell of its next round, if that has been built and waits for earlier ones to end. */
  waitingRound: number | undefined = undefined;
  value: unknown = undefined;
  /** Some node of those frames did not finish, for this cause. */
  broken: { readonly cause: Failure | undefined } | undefined = undefined;
  /** If it handles failures: those below it. The first is its own. */
  failures: Failure[] | undefined = undefined;
  /** By each large value among its arguments, the node that it came from, or -1 for a constant. Made on first use. */
  sources: Map<unknown, number> | undefined = undefined;
  timer: Timer | undefined = undefined;

  constructor(cell: number, child: Child) {
    this.cell = cell;
    this.child = child;
  }
}

/**
 * One pass through a program. A run has one top frame, and a stream has one for each item in flight. Each child of an
 * expansion has one too. Frames are used again.
 */
export class Frame {
  /** Its first cell, and how many it has room for. */
  readonly base: number;
  readonly capacity: number;
  program: Program;
  /** By the program's kind, the run's. Undefined where they are the same. */
  kindIndexes: readonly number[] | undefined = undefined;
  schedule: Schedule | undefined = undefined;
  /** Higher goes first: a node's is that of its frame plus its own. */
  urgency = 0;
  urgencies: Float64Array | undefined = undefined;
  open = false;
  /** Counts its uses, so that an answer meant for an earlier one is ignored. */
  serial = 0;
  /** Nodes that have not settled. */
  remaining = 0;
  stop: Stop | undefined = undefined;
  /** The latest request to stop. A caller who cancels after a failure shortens the calls' grace. */
  latestStop: Stop | undefined = undefined;
  policy: ValuePolicy | undefined = undefined;
  /** Why its nodes failed or were skipped. Such a node has its index here in the place of its count of arguments. */
  causes: (Failure | undefined)[] | undefined = undefined;
  /** Its `always` nodes that wait for what came before a skipped node. Each has one more in its count for that. */
  cleanUpWaits: CleanUpWait[] | undefined = undefined;
  /** Cells that are computed again for an `always` node, and so outlast a stop as that does. */
  neededForCleanUp: Set<number> | undefined = undefined;
  retries: Map<number, RetryState> | undefined = undefined;
  /** By the leader of collocated nodes, the id of the worker that they share. */
  sharedWorkers: Map<number, string> | undefined = undefined;
  /** By node, the allocator's choice of a worker, where it was asked ahead of time. */
  placed: Map<number, string> | undefined = undefined;
  /** Cells whose large values nothing but the engine refers to, so that their buffers may be moved. */
  movable: Set<number> | undefined = undefined;
  /** How many regions it has had, and the most unsettled nodes with which it may get another. */
  regionCount = 0;
  nextRegionAt = NO_LIMIT;

  // Of a top frame, for itself and all below it.
  failures: Failure[] | undefined = undefined;
  /** Triples of the ids of a graph, a node of it, and the cause of its being skipped. */
  skipped: (NodeIds | number | Failure | undefined)[] | undefined = undefined;
  children: ChildHistory | undefined = undefined;

  // Of a child.
  top: Frame = this;
  expansion: OpenExpansion | undefined = undefined;
  /** In the expansion's `frames`. */
  position = 0;
  /** The nearest expansion above it that its failures stop at. With none, they are those of the top frame. */
  handler: OpenExpansion | undefined = undefined;
  /** Whether that one is a clean-up, which does as much as it can after a failure. */
  goesOn = false;
  /** Undefined once a later round has taken its place. */
  result: ChildResult | undefined = undefined;
  nextRound = -1;
  isLaterRound = false;
  repeated: RepeatedValues | undefined = undefined;
  /** The observer's. */
  offset = 0;

  constructor(base: number, capacity: number, program: Program) {
    this.base = base;
    this.capacity = capacity;
    this.program = program;
  }

  reset(): void {
    this.open = false;
    this.serial++;
    this.stop = this.latestStop = this.policy = this.causes = this.failures = this.skipped = this.children = undefined;
    this.cleanUpWaits = this.neededForCleanUp = undefined;
    this.retries = this.sharedWorkers = this.placed = this.movable = undefined;
    this.regionCount = 0;
    this.nextRegionAt = NO_LIMIT;
  }

  /** Why the node is no longer wanted, if that is so. */
  stopOf(cell: number): Stop | undefined {
    const { stop } = this;
    return stop !== undefined && this.latestStop!.isForced !== true && this.isForCleanUp(cell) ? undefined : stop;
  }

  isForCleanUp(cell: number): boolean {
    return (this.program.traits[cell - this.base] & SHIELDED) !== 0 || this.neededForCleanUp?.has(cell) === true;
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
