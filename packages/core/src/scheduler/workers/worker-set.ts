import type { CandidateWorker } from '../../plugins/allocator.js';
import type { Machine } from './machine.js';
import { Turns } from './turns.js';
import type { Slot, Worker } from './worker.js';

let sets = 0;

/**
 * The workers that can run some nodes, and the runs that wait for them. It knows which of its workers are free, so
 * matching work to a worker does not depend on how many there are.
 */
export class WorkerSet {
  readonly id = sets++;
  readonly isMain: boolean;
  readonly admits: (worker: Worker) => boolean;
  readonly workers = new Set<Worker>();
  /** Those on which it has, or had, a worker. */
  readonly machines = new Set<Machine>();
  /** Longest idle first. */
  readonly idle = new Set<Worker>();
  readonly spare = new Set<Slot>();
  /** The backlog of each run that has ready nodes for it. */
  readonly turns = new Turns();
  /** When a worker last took from it, by the dispatcher's count. */
  served = 0;
  /** No batch of a lower priority is on its workers, unless that has been recalled. */
  lowestPriority = -Infinity;
  slots = 0;
  /** For a set that no pin narrows, the profiles that it admits. */
  profiles: readonly number[] | undefined = undefined;
  /** For such a set, the shared queue that all its workers take from, if there is one. */
  sharedQueue: Worker | undefined = undefined;
  /** The nodes in its queues. */
  ready = 0;
  /** Whether it is in `#dirtySets`. Main's always counts as such, since the driver pulls its work. */
  dirty: boolean;
  readonly #dirtySets: WorkerSet[];
  #candidates: readonly CandidateWorker[] | undefined;

  constructor(isMain: boolean, admits: (worker: Worker) => boolean, dirtySets: WorkerSet[]) {
    this.isMain = this.dirty = isMain;
    this.admits = admits;
    this.#dirtySets = dirtySets;
  }

  get candidates(): readonly CandidateWorker[] {
    return (this.#candidates ??= Object.freeze(Array.from(this.workers, (worker) => worker.candidate)));
  }

  /** Asks the dispatcher to look at it. */
  markDirty(): void {
    if (this.dirty) return;
    this.dirty = true;
    this.#dirtySets.push(this);
  }

  hasIdleOn(machine: Machine): boolean {
    for (const worker of this.idle) if (worker.machine === machine) return true;
    return false;
  }

  /** Whether every worker that could take a batch for the other set could take one for this. */
  includes(other: WorkerSet): boolean {
    return this === other || other.profiles?.every((profile) => this.profiles?.includes(profile)) === true;
  }

  add(worker: Worker): void {
    const isLike = this.workers.size === 0 || worker.sharedQueue === this.sharedQueue;
    this.sharedQueue = isLike && this.profiles !== undefined ? worker.sharedQueue : undefined;
    this.workers.add(worker);
    this.machines.add(worker.machine);
    this.slots += worker.slots.length;
    this.#candidates = undefined;
    // Main has no slots of its own: each run has a limit there.
    if (worker.isMain) this.idle.add(worker);
    for (const slot of worker.slots) this.update(slot, worker.freeSlot !== undefined, slot.spare);
  }

  /** `last`: its machine has no other worker. */
  remove(worker: Worker, last: boolean): void {
    this.workers.delete(worker);
    if (last) this.machines.delete(worker.machine);
    this.slots -= worker.slots.length;
    this.#candidates = undefined;
    for (const slot of worker.slots) this.update(slot, false, false);
  }

  update(slot: Slot, idle: boolean, spare: boolean): void {
    this.idle.delete(slot.worker);
    if (idle) this.idle.add(slot.worker);
    if (spare) this.spare.add(slot);
    else this.spare.delete(slot);
    if ((idle || spare) && this.ready > 0) this.markDirty();
  }
}
