import type { DagwrightError } from '../base/dagwright-error.js';
import type { Resources } from '../resources/resources.js';
import type { Awaitable } from '../base/awaitable.js';
import type { FromWorker, ToWorker } from './messages.js';
import type { RegionScheduler } from './region.js';
import type { SharedQueue, WaitingWork } from './shared-queue.js';

/**
 * Carries messages between an engine and workers. It never keeps the process alive: the engine does that while it has
 * work. Messages between the engine and one worker arrive in order; late and repeated ones are ignored.
 */
export interface Transport {
  /** Names it in errors. Default: its class's name. */
  readonly name?: string;
  /**
   * For a transport that gains workers over time: the milliseconds that a node waits for one that can run it. It is read
   * again before each run, so it can fall to 0 while no more can come.
   */
  readonly patience?: number;
  /**
   * Called once. Resolves when the workers that are there to begin with have joined. If it rejects, runs that find no
   * worker reject with that error; workers may still join later.
   */
  start(host: TransportHost): Awaitable<void>;
  /**
   * Each batch must end, either by outcomes with `end` or by its worker being lost. So a call whose arguments cannot be
   * sent is answered with a failure, not thrown. It may call the host before it returns.
   */
  send(worker: string, message: ToWorker): void;
  /** For a transport that keeps the values in `Batch.repeated`: no batch that is sent from now on has these keys. */
  forgetValues?(keys: readonly number[]): void;
  /** For a transport whose workers can schedule part of a run by themselves. */
  readonly regionScheduler?: RegionScheduler;
  /** For a transport whose workers can take batches that were sent to none of them. */
  readonly sharedQueue?: SharedQueue;
  /** Ends the workers that it started, after their tasks' `teardown`. Twice is harmless. */
  close(): Awaitable<void>;
}

/** The engine, as a transport sees it. */
export interface TransportHost {
  /** A worker is ready for batches. */
  join(worker: WorkerOffer): void;
  receive(worker: string, message: FromWorker): void;
  /**
   * A worker is gone, and none of its code runs any more. Send what is known of its batches first: outcomes, and
   * `progress` for each, so that only the call that was executing is charged.
   */
  lost(worker: string, loss: WorkerLoss): void;
  /**
   * A worker is to go in good order. Once the collocated nodes that it was given have ended, it gets no further batch, and
   * those that it has end with their present calls. Resolves once it is no longer one of the engine's, and may be closed. An engine always has this method.
   */
  leave?(worker: string): Promise<void>;
  /**
   * A slot of a worker has taken a batch from the `sharedQueue`, which is the worker's from now on, beside those that it
   * was sent. An engine always has this method, and the next two.
   */
  taken?(worker: string, batch: number, slot: number): void;
  /** A batch has left the `sharedQueue` with none of its calls started. */
  returned?(batch: number): void;
  /** The nodes of tasks that wait in the engine now. */
  waiting?(): WaitingWork[];
  /** Something that the application should hear of. Becomes a `warning` event, and explains a later UNSATISFIABLE. */
  warn(error: DagwrightError): void;
}

export interface WorkerOffer {
  /** Unique in the engine. */
  readonly id: string;
  readonly machine: string;
  /** Its machine's capacity. Left out for `local`, whose capacity is the engine's to say. */
  readonly resources?: Resources;
  /** The tasks that it can run, with their versions. */
  readonly tasks: readonly { readonly name: string; readonly version?: string | undefined }[];
  /** How many batches it runs at once. Default: 1. */
  readonly slots?: number;
  /** Its speed beside other workers. Default: 1. */
  readonly speed?: number;
  /** The milliseconds of a round trip to it, by which batches are sized. Default: 0.1, a thread's. */
  readonly latency?: number;
}

export interface WorkerLoss {
  /** Why, as a phrase: `it exited with code 1`. */
  readonly reason: string;
  /** Another is on its way under the same id, so nodes wait for it. If none comes, report the loss again without this. */
  readonly replaced?: boolean;
  /** No call is charged for it: the worker was killed on request, or left in good order. */
  readonly blameless?: boolean;
}
