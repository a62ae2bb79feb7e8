import type { BatchAttempt } from '../attempts/attempt.js';
import type { Timer } from '../events/timers.js';
import type { Queue, Run } from '../runs/run.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { durationOf, leastWorthSharing } from './batch-picker.js';

/** Unless the workers have more slots. */
const MOST_BATCHES = 1024;
const MOST_CALLS = 32_768;
/** By steps, so that the first durations are known before much is sent, and little is taken back when a run follows. */
const GROWTH = 4;

/** The batches in a shared queue that wait for the same workers and the same resources. */
export class QueuedBatches {
  readonly key: string;
  readonly set: WorkerSet;
  /** Ready queues that were closed for want of room, in their turn. Some may have been opened or emptied since. */
  readonly heldBack = new Set<Queue>();
  /** Those would pile up, if their users waited behind all that makes more of them. */
  hasLargeValues = false;
  timer: Timer | undefined;
  /** Oldest first. */
  readonly #byRun = new Map<Run, Set<BatchAttempt>>();
  #size = 0;
  #calls = 0;
  /** How many a run may have for each slot. Above one only while they are all of one run. */
  #depth = 1;

  constructor(key: string, set: WorkerSet) {
    this.key = key;
    this.set = set;
  }

  get isUnused(): boolean {
    return this.#size === 0 && this.heldBack.size === 0;
  }

  /** Whether its depth may have to change before any batch is taken. */
  get needsWatching(): boolean {
    return this.heldBack.size > 0 || (this.#depth > 1 && this.#size > 0);
  }

  hasBatchOf(run: Run): boolean {
    return this.#byRun.has(run);
  }

  /** Quick calls of many runs are better kept in the engine, until they fill a batch. */
  hasRoomFor({ run, first }: Queue): boolean {
    const { slots, sharedQueue } = this.set;
    const isQuick = durationOf(run, first) < leastWorthSharing(sharedQueue!);
    const most = Math.min(isQuick ? slots * this.#depth : Infinity, Math.max(MOST_BATCHES, slots));
    return this.#size < most && this.#calls < MOST_CALLS && (this.#byRun.get(run)?.size ?? 0) < slots * this.#depth;
  }

  add(batch: BatchAttempt): void {
    this.#byRun.set(batch.run, (this.#byRun.get(batch.run) ?? new Set<BatchAttempt>()).add(batch));
    this.#size++;
    this.#calls += batch.cells.length;
  }

  delete(batch: BatchAttempt): void {
    const own = this.#byRun.get(batch.run)!;
    if (own.delete(batch) && own.size === 0) this.#byRun.delete(batch.run);
    this.#size--;
    this.#calls -= batch.cells.length;
  }

  /** Lets a run send more, if no other wants these workers. */
  deepen(): void {
    const [run] = this.#byRun.keys();
    const isAlone =
      this.#byRun.size === 1 && [...this.heldBack].every((queue) => queue.run === run || queue.size === 0);
    if (isAlone && !this.hasLargeValues && this.#depth < MOST_BATCHES) this.#depth *= GROWTH;
  }

  /** After batches have come from a set that is gone: what was deep stays so, and gives way to the next run. */
  inferDepth(): void {
    if (this.#byRun.size === 1) this.#depth = Math.ceil(this.#size / this.set.slots);
  }

  /** Goes back to one batch of a run for each slot, and gives those that are beyond that. */
  resetDepth(): BatchAttempt[] {
    if (this.#depth === 1) return [];
    this.#depth = 1;
    return [...this.#byRun.values()].flatMap((own) => [...own].slice(this.set.slots));
  }
}
