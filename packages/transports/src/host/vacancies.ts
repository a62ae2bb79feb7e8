import { fromGrains, toGrains, type Resources } from 'dagwright/core';
import { amountIn } from './amount-in.js';
import type { ThreadSlot } from './assignment.js';
import type { WorkerHost } from './worker-host.js';

/** A slot, and room for a cost, kept for one batch of a shared queue from before it is taken until its end. */
export interface Seat {
  readonly threadSlot: ThreadSlot;
  readonly worker: string;
  readonly slot: number;
  cost: Resources;
}

/** The room that a worker host has for batches of shared queues. */
export class Vacancies {
  readonly #host: WorkerHost;
  readonly #onRoom: () => void;
  readonly #seats = new Set<Seat>();
  /** Slots on which a batch has ended since they last had a seat. Engines that keep a slot busy must not have it for ever. */
  readonly #owed = new Set<ThreadSlot>();
  #stopWatching: (() => void) | undefined;

  constructor(host: WorkerHost, onRoom: () => void) {
    this.#host = host;
    this.#onRoom = onRoom;
  }

  /** Twice is harmless. */
  watch(): void {
    this.#stopWatching ??= this.#host.watch((ended) => {
      if (ended?.isShared === false && ended.isDispatched) this.#owed.add(ended.threadSlot);
      queueMicrotask(this.#onRoom);
    });
  }

  close(): void {
    this.#stopWatching?.();
  }

  hasRoomFor(cost: Resources): boolean {
    return this.#find(cost, 1).length > 0;
  }

  /** Up to `most` seats. */
  reserve(cost: Resources, most: number): Seat[] {
    const seats = this.#find(cost, most).map((threadSlot) => ({
      threadSlot,
      worker: threadSlot.thread.id,
      slot: threadSlot.slot,
      cost,
    }));
    for (const seat of seats) {
      this.#seats.add(seat);
      this.#owed.delete(seat.threadSlot);
    }
    return seats;
  }

  /** Gives a seat the cost of the batch that was taken for it. False if its thread takes no batch any more. */
  confirm(seat: Seat, cost: Resources): boolean {
    seat.cost = cost;
    return this.#host.isOpen(seat.worker);
  }

  /** A second seat on the same slot, which keeps the room after the first is free. */
  hold(seat: Seat): Seat {
    const copy = { ...seat };
    this.#seats.add(copy);
    return copy;
  }

  free(seat: Seat): void {
    if (this.#seats.delete(seat)) queueMicrotask(this.#onRoom);
  }

  /** The resources of a cost that there is too little of now. */
  shortageOf(cost: Resources = {}): string[] {
    const names = Object.keys(cost);
    return names.length === 0 ? names : this.#shortage(cost, this.#costs());
  }

  /** Empty slots first, and those of different threads before two of one. */
  #find(cost: Resources, most: number): ThreadSlot[] {
    const costs = this.#costs();
    const seated = new Set(Array.from(this.#seats, ({ threadSlot }) => threadSlot));
    const open = this.#host.threadSlots.filter((each) => !seated.has(each) && this.#host.isOpen(each.thread.id));
    for (const threadSlot of this.#owed) if (!costs.has(threadSlot)) this.#owed.delete(threadSlot);
    const found: ThreadSlot[] = [];
    for (const threadSlot of [
      ...open.filter((each) => !costs.has(each)),
      ...open.filter((each) => this.#owed.has(each)),
    ]) {
      if (found.length === most) break;
      const own = costs.get(threadSlot);
      costs.delete(threadSlot);
      const hasRoom = this.#shortage(cost, costs).length === 0;
      if (hasRoom) found.push(threadSlot);
      if (hasRoom || own !== undefined) costs.set(threadSlot, hasRoom ? cost : own!);
    }
    return found;
  }

  /** By slot, since the batches of one hand their claim on. */
  #costs(): Map<ThreadSlot, Resources> {
    return new Map([...this.#host.assignments, ...this.#seats].map(({ threadSlot, cost }) => [threadSlot, cost]));
  }

  #shortage(cost: Resources, costs: ReadonlyMap<ThreadSlot, Resources>): string[] {
    return Object.keys(cost).filter((name) => {
      let grains = toGrains(cost[name]);
      for (const other of costs.values()) grains += toGrains(amountIn(other, name));
      return fromGrains(grains) > amountIn(this.#host.resources, name);
    });
  }
}
