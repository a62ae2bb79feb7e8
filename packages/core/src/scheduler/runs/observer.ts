import type { StartConditions } from '../../program/kinds.js';
import type { TrackedCapacity } from '../workers/tracked-capacity.js';
import type { Worker } from '../workers/worker.js';
import type { Frame } from './frame.js';
import type { WaitReason } from './ready-queue.js';

export type Outcome = 'done' | 'failed' | 'timeout' | 'lost' | 'cancelled' | 'reused';

/** What was measured of a call. */
export interface Measures {
  /** Milliseconds. */
  readonly duration: number | undefined;
  /** Milliseconds since 1970, by the worker's clock. */
  readonly startedAt: number | undefined;
  readonly size: number | undefined;
}

export const UNMEASURED: Measures = { duration: undefined, startedAt: undefined, size: undefined };

/** How one try of a node ended. */
export interface Ending {
  readonly outcome: Outcome;
  readonly worker: Worker;
  readonly slot?: number | undefined;
  readonly error?: unknown;
  readonly isFallback?: boolean;
}

/** What an observer may read of the queue that a node waits in. */
export interface QueueHistory {
  readonly conditions: StartConditions;
  readonly closed: WaitReason | undefined;
  readonly closings: number;
  readonly lastClosed: WaitReason | undefined;
  readonly lastLimit: string | undefined;
}

/** Hears what becomes of a run's nodes. A run that has none pays for none of this. */
export interface Observer {
  ready(cell: number, queue: QueueHistory): void;
  /** `atRunLimit`: it has taken the last place under its run's `concurrency`. */
  started(cell: number, worker: Worker, atRunLimit: boolean): void;
  ended(cell: number, ending: Ending, measures: Measures): void;
  /** The expansion's try is `done` when it is built. Its child is about to start in this frame. */
  expanded(cell: number, child: Frame): void;
  /** For an expansion, and in a frame with a value policy, follows a try that is `done` once its value is there and safe. */
  saved(cell: number): void;
  fellBack(cell: number, error: unknown, attempts: number): void;
  /** The node's `when` was falsy. */
  passedOver(cell: number): void;
  retried(cell: number, error: unknown, delay: number): void;
  failed(cell: number, error: unknown, attempts: number): void;
  /** `cause` is the id of the node that failed, or undefined if the run was stopped from outside. */
  skipped(cell: number, cause: string | undefined): void;
  /** A machine or a limit is about to be given a new capacity. */
  resizing(owner: TrackedCapacity): void;
}
