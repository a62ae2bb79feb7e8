import type { FromWorker, Resources, WorkerLoss } from 'dagwright/core';
import type { ThreadWorker } from '../threads/thread-worker.js';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';
import type { RunningBatchReport } from '../protocol/reports.js';
import type { SharedGrant } from './shared-grant.js';

/** One slot of one thread. */
export interface ThreadSlot {
  readonly thread: ThreadWorker;
  readonly slot: number;
  /** What the thread has been sent, and runs in this order. */
  readonly dispatched: Assignment[];
}

/** The session of the engine that sent a batch. */
export interface AssignmentOwner {
  readonly isLeaving: boolean;
  /** What the batch with that number of the engine's holds now. */
  claimOf(engineBatch: number): SharedGrant | undefined;
  receive(assignment: Assignment, message: Packed<FromWorker>): void;
  lose(worker: string, loss: WorkerLoss): void;
}

/** One engine's batch on a worker host, from its arrival to its end. */
export interface Assignment {
  /** What the thread knows it by. Engines' own numbers collide. */
  readonly id: number;
  /** The engine's number for it. */
  readonly engineBatch: number;
  readonly session: AssignmentOwner;
  readonly threadSlot: ThreadSlot;
  readonly cost: Resources;
  /** It came from a shared queue. To the batches that its engine has sent here, it is like another engine's. */
  readonly isShared: boolean;
  readonly isNested: boolean;
  readonly summary: Omit<RunningBatchReport, 'worker' | 'elapsed'>;
  dispatchedAt: number;
  /** Undefined while its arguments are on their way, and again once the thread has it. */
  batch: Packed<Delivery> | undefined;
  isDispatched: boolean;
  /** How many of its calls a recall left it while it waited. With none, it only keeps its place. */
  limit: number;
  /** It found no room, so what it needs is reserved. */
  wasRefused: boolean;
  claim: SharedGrant | undefined;
}
