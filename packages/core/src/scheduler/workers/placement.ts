import type { WorkerInfo } from '../../plugins/allocator.js';
import type { Backlog } from '../queues/backlog.js';
import type { Line } from '../queues/line.js';
import { Ring } from '../../base/ring.js';
import type { Slot, Worker } from './worker.js';

let placements = 0;

/**
 * A set of workers that can run some nodes, with the ready nodes that wait for it. It knows which of its workers are
 * free, so matching work to a worker does not depend on how many there are.
 */
export class Placement {
  readonly isMain: boolean;
  readonly admits: (worker: Worker) => boolean;
  readonly workers = new Set<Worker>();
  /** Longest idle first. */
  readonly idle = new Set<Worker>();
  readonly spare = new Set<Slot>();
  readonly turns = new Ring<Backlog>();
  /** Lines that wait for resources, by the signature of their cost, in the order in which they should get them. */
  readonly waiting = new Map<string, Line[]>();
  readonly id = placements++;
  /** When a worker last took from it, by the dispatcher's count. */
  served = 0;
  slots = 0;
  ready = 0;
  /** Whether it is in `#agenda`. Main's always counts as such, since the driver pulls its work. */
  stirred: boolean;
  readonly #agenda: Placement[];
  #infos: readonly WorkerInfo[] | undefined;

  constructor(isMain: boolean, admits: (worker: Worker) => boolean, agenda: Placement[]) {
    this.isMain = this.stirred = isMain;
    this.admits = admits;
    this.#agenda = agenda;
  }

  get infos(): readonly WorkerInfo[] {
    return (this.#infos ??= Object.freeze(Array.from(this.workers, (worker) => worker.info)));
  }

  /** Asks the dispatcher to look at it. */
  stir(): void {
    if (this.stirred) return;
    this.stirred = true;
    this.#agenda.push(this);
  }

  add(worker: Worker): void {
    this.workers.add(worker);
    this.slots += worker.slots.length;
    this.#infos = undefined;
    worker.placements.push(this);
    worker.machine.placements.add(this);
    for (const slot of worker.slots) this.update(slot, worker.freeSlot !== undefined, worker.online && slot.spare);
  }

  remove(worker: Worker): void {
    this.workers.delete(worker);
    this.slots -= worker.slots.length;
    this.#infos = undefined;
    for (const slot of worker.slots) this.update(slot, false, false);
  }

  update(slot: Slot, idle: boolean, spare: boolean): void {
    this.idle.delete(slot.worker);
    if (idle) this.idle.add(slot.worker);
    if (spare) this.spare.add(slot);
    else this.spare.delete(slot);
    if ((idle || spare) && this.ready > 0) this.stir();
  }

  /** The line that is served next. `rotate` ends its backlog's turn. */
  nextLine(): Line | undefined {
    const { turns } = this;
    while (turns.size > 0) {
      const backlog = turns.at(0);
      const line = backlog.next;
      if (line !== undefined && backlog.run.hasRoom(this.isMain)) return line;
      turns.shift();
      if (line === undefined) backlog.enrolled = false;
      else backlog.run.benched.push(backlog);
    }
    return undefined;
  }

  rotate(): void {
    if (this.turns.size > 1) this.turns.push(this.turns.shift());
  }

  /** Drops the backlogs of finished runs from the front, so that an idle engine keeps nothing of them. */
  sweep(): void {
    while (this.turns.size > 0 && this.turns.at(0).next === undefined) this.turns.shift().enrolled = false;
  }
}
