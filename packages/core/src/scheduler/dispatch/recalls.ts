// Calls that have started are never interrupted. But those that only wait on a worker can be had back.
import type { BatchAttempt } from '../attempts/attempt.js';
import type { Deadlines } from '../attempts/deadlines.js';
import { firstOpenQueue } from '../runs/run.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import type { Worker } from '../workers/worker.js';
import type { Batches } from './batches.js';
import type { Regions } from './regions/regions.js';

interface Dependencies {
  readonly registry: WorkerRegistry;
  readonly deadlines: Deadlines;
  readonly batches: Batches;
  readonly regions: Regions;
}

export class Recalls {
  readonly #uses: Dependencies;

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  /** A batch of this priority goes to the worker. */
  noteSent(worker: Worker, priority: number): void {
    for (const set of this.#uses.registry.setsOf(worker)) set.lowestPriority = Math.min(set.lowestPriority, priority);
  }

  /** Ends batches on these workers early, if a run of a higher priority waits for them. */
  makeWay(set: WorkerSet): void {
    const priority = firstOpenQueue(set)?.run.priority ?? -Infinity;
    if (priority <= set.lowestPriority) return;
    set.lowestPriority = priority;
    this.#recall(
      set.workers,
      ({ run, behind }) => run.priority < priority && (behind?.run.priority ?? -Infinity) < priority,
    );
  }

  /** After a capacity has shrunk: no further call starts under a claim that is too much. */
  recallOverdrawn(): void {
    this.#recall(
      this.#uses.registry.workers.values(),
      ({ held }) => held !== undefined && [held, ...(held.limitClaims ?? [])].some(({ owner }) => owner.isOverdrawn),
    );
  }

  #recall(workers: Iterable<Worker>, isInTheWay: (batch: BatchAttempt) => boolean): void {
    const { batches, regions, deadlines } = this.#uses;
    for (const { slots } of workers) {
      for (const slot of slots) {
        const batch = batches.on(slot);
        if (batch?.launched !== true || batch.overdue || batch.cancelled !== undefined || !isInTheWay(batch)) continue;
        regions.takeOver(batch, true);
        if (batch.index >= 0) deadlines.recall(batch);
      }
    }
  }
}
