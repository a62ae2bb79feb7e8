import type { StartConditions } from '../../program/kinds.js';
import type { Worker } from '../workers/worker.js';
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
}

/** What an observer may read of the queue that a node waits in. */
export interface QueueHistory {
  readonly conditions: StartConditions;
  readonly closed: WaitReason | undefined;
  readonly closings: number;
  readonly lastClosed: WaitReason | undefined;
}

/** Hears what becomes of a run's nodes. A run that has none pays for none of this. */
export interface Observer {
  ready(cell: number, queue: QueueHistory): void;
  /** `atRunLimit`: it has taken the last place under its run's `concurrency`. */
  started(cell: number, worker: Worker, atRunLimit: boolean): void;
  ended(cell: number, ending: Ending, measures: Measures): void;
  /** In a frame with a value policy, follows a try that is `done` once its value is safe. */
  saved(cell: number): void;
  retried(cell: number, error: unknown, delay: number): void;
  failed(cell: number, error: unknown, attempts: number): void;
  /** `cause` is the node that failed, or -1 if the run was stopped from outside. */
  skipped(cell: number, cause: number): void;
}
