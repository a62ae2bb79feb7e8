import type { WorkerInfo } from '../../plugins/allocator.js';
import type { WorkerOffer } from '../../plugins/transport.js';
import type { BatchAttempt } from '../attempt.js';
import type { Machine } from './machine.js';
import type { Placement } from './placement.js';

export const MAIN = 'main';

const THREAD_LATENCY = 0.1;

/** Where a worker runs one batch at a time. */
export class Slot {
  readonly worker: Worker;
  readonly index: number;
  current: BatchAttempt | undefined;
  /** Sent ahead, so that the worker does not wait for a round trip. */
  queued: BatchAttempt | undefined;

  constructor(worker: Worker, index: number) {
    this.worker = worker;
    this.index = index;
  }

  /** Whether its batch is short enough that another should be queued behind it. */
  get spare(): boolean {
    const { current } = this;
    if (current === undefined || this.queued !== undefined || !current.launched) return false;
    if (this.worker.quarantined !== undefined) return false;
    return !current.overdue && current.cancelled === undefined && current.expected <= 100 * this.worker.latency;
  }
}

export class Worker {
  readonly id: string;
  readonly machine: Machine;
  readonly isMain: boolean;
  /** What reaches it. Workers with the same one can be sent each other's RemoteValues. */
  readonly transport: object | undefined;
  readonly latency: number;
  /** The version of each task that it offers. */
  readonly tasks: ReadonlyMap<string, string | undefined>;
  readonly slots: readonly Slot[];
  /** What allocators see. */
  readonly info: WorkerInfo;
  /** Equal for workers that can run the same nodes. */
  profile = -1;
  /** False while its replacement starts. */
  online = true;
  /** A batch that may have crashed a worker, and that has all the slots to itself so that no other is blamed. */
  quarantined: BatchAttempt | undefined;
  running = 0;
  placements: Placement[] = [];
  /** The placement of nodes that were given to it alone. */
  own: Placement | undefined;

  constructor(offer: WorkerOffer, machine: Machine, transport: object | undefined) {
    const { id, slots = 1, speed = 1 } = offer;
    this.id = id;
    this.machine = machine;
    this.isMain = transport === undefined;
    this.transport = transport;
    this.latency = Math.max(THREAD_LATENCY, offer.latency ?? 0);
    this.tasks = new Map(offer.tasks.map(({ name, version }) => [name, version]));
    this.slots = Array.from({ length: this.isMain ? 0 : slots }, (_, index) => new Slot(this, index));
    const load = (): number => this.running + (this.own?.ready ?? 0);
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

  get freeSlot(): Slot | undefined {
    if (!this.online || this.quarantined !== undefined) return undefined;
    return this.slots.find((slot) => slot.current === undefined);
  }

  /** Tells its placements what a slot can take now. */
  advertise(slot: Slot): void {
    const idle = this.freeSlot !== undefined;
    const spare = this.online && slot.spare;
    for (const placement of this.placements) placement.update(slot, idle, spare);
  }
}
