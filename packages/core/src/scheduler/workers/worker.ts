import type { CandidateWorker, WorkerInfo } from '../../plugins/allocator.js';
import type { WorkerOffer } from '../../plugins/transport.js';
import type { Machine } from './machine.js';
import { Shares } from './shares.js';

export const MAIN = 'main';

/** How many of a run's nodes may be in flight in the calling thread, unless it says otherwise. */
export const MAIN_SLOTS = 64;

export const MOST_RUNS_IN_A_BATCH = 256;

const THREAD_LATENCY = 0.1;

/** Where a worker runs one batch at a time. */
export class Slot {
  readonly worker: Worker;
  readonly index: number;
  /** The index of the batch that it runs, among those that are out. */
  batch: number | undefined = undefined;
  /** Its batch is so short that another should be sent ahead, to save the worker a round trip. */
  wantsNext = false;
  /** How many batches it has taken from a shared queue. Like those of another engine, they do not make it busy. */
  taken = 0;

  constructor(worker: Worker, index: number) {
    this.worker = worker;
    this.index = index;
  }

  get busy(): boolean {
    return this.batch !== undefined;
  }

  get spare(): boolean {
    return this.wantsNext && this.worker.online && !this.worker.quarantined;
  }
}

export class Worker {
  readonly id: string;
  readonly machine: Machine;
  readonly isMain: boolean;
  /** What reaches it. Workers with the same one can be sent each other's RemoteValues. */
  readonly transport: object | undefined;
  /** It only stands for its transport's shared queue, and has the batches that wait there. */
  isSharedQueue = false;
  /** For one that takes batches from a shared queue, what stands for that. */
  sharedQueue: Worker | undefined = undefined;
  /** Those that it has taken, by their ids. */
  readonly taken = new Set<number>();
  latency: number;
  /** The version of each task that it offers. */
  readonly tasks: ReadonlyMap<string, string | undefined>;
  readonly slots: readonly Slot[];
  readonly info: WorkerInfo;
  /** For choosing among the sets that it is in. */
  readonly shares = new Shares();
  /** Equal for workers that can run the same nodes. */
  profile = -1;
  /** False while its replacement starts. */
  online = true;
  /** It gets no new collocated nodes. */
  wantsToLeave = false;
  /** It is in no set of workers any more, and goes when its batches have ended. */
  isLeaving = false;
  /** A batch that may have crashed a worker has all the slots to itself, so that no other is blamed. */
  quarantined = false;
  /** The most runs in its next batch. It shrinks when batches are cut short. */
  runLimit = MOST_RUNS_IN_A_BATCH;
  /** Its attempts. */
  running = 0;
  /** Counts the ready nodes that were given to it alone. */
  assigned: { readonly ready: number } | undefined = undefined;
  #candidate: CandidateWorker | undefined;

  constructor(offer: WorkerOffer, machine: Machine, transport: object | undefined) {
    const { id, slots = 1, speed = 1 } = offer;
    this.id = id;
    this.machine = machine;
    this.isMain = transport === undefined;
    this.transport = transport;
    this.latency = Math.max(THREAD_LATENCY, offer.latency ?? 0);
    this.tasks = new Map(offer.tasks.map(({ name, version }) => [name, version]));
    this.slots = Array.from({ length: this.isMain ? 0 : slots }, (_, index) => new Slot(this, index));
    const load = (): number => this.running + (this.assigned?.ready ?? 0);
    this.info = Object.freeze({
      id,
      machine: machine.id,
      slots,
      speed,
      get load() {
        return load();
      },
    });
  }

  /** What `place` sees. */
  get candidate(): CandidateWorker {
    if (this.#candidate !== undefined) return this.#candidate;
    const { info, machine } = this;
    return (this.#candidate = Object.freeze({
      id: info.id,
      machine: info.machine,
      slots: info.slots,
      speed: info.speed,
      get load() {
        return info.load;
      },
      get capacity() {
        return machine.capacityWithLimits;
      },
      get available() {
        return machine.availableWithLimits();
      },
    }));
  }

  get freeSlot(): Slot | undefined {
    if (!this.online || this.quarantined) return undefined;
    const empty = this.taken.size === 0 ? undefined : this.slots.find((slot) => !slot.busy && slot.taken === 0);
    return empty ?? this.slots.find((slot) => !slot.busy);
  }
}
