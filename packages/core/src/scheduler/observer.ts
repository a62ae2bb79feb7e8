import type { Line } from './queues/line.js';
import type { Worker } from './workers/worker.js';

export type Outcome = 'done' | 'failed' | 'timeout' | 'lost' | 'cancelled' | 'reused';

/** How one try of a node ended. */
export interface Ending {
  readonly outcome: Outcome;
  readonly worker: Worker;
  readonly slot?: number | undefined;
  readonly error?: unknown;
  /** Milliseconds, where they were measured. */
  readonly duration?: number | undefined;
  /** Milliseconds since 1970, by the worker's clock. */
  readonly startedAt?: number | undefined;
  readonly size?: number | undefined;
}

/** Hears what becomes of a run's nodes. A run that has none pays for none of this. */
export interface Observer {
  ready(cell: number, line: Line): void;
  started(cell: number, worker: Worker): void;
  ended(cell: number, ending: Ending): void;
  /** In a frame with a keeper, follows a try that is `done` once the store has what it wants of it. */
  saved(cell: number): void;
  retried(cell: number, error: unknown, delay: number): void;
  failed(cell: number, error: unknown, attempts: number): void;
  /** `cause` is the node that failed, or -1 if the run was stopped from outside. */
  skipped(cell: number, cause: number): void;
}
