import { fits, fromGrains, toGrains, type Resources } from 'dagwright/core';
import { amountIn } from './amount-in.js';
import type { ThreadSlot } from './assignment.js';
import type { WorkerHost } from './worker-host.js';

/** A slot, and room for a cost, kept for one batch of a shared queue from before it is taken until its end. */
export interface Seat {
  readonly threadSlot: ThreadSlot;
  readonly worker: string;
  readonly slot: number;
  /** It takes no heed of the batches that engines have sent, and so will wait its turn among them. */
  readonly getsInLine: boolean;
  cost: Resources;
}

export interface RoomListener {
  roomMade(): void;
  /** A batch that an engine had sent has ended. */
  sentEnded(cost: Resources): void;
}

/** The room that a worker host has for batches of shared queues. */
export class Vacancies {
  readonly #host: WorkerHost;
  readonly #listener: RoomListener;
  readonly #seats = new Set<Seat>();
  /** Slots on which a batch has ended since they last had a seat. Engines that keep a slot busy must not have it for ever. */
  readonly #owed = new Set<ThreadSlot>();
  #stopWatching: (() => void) | undefined;

  constructor(host: WorkerHost, listener: RoomListener) {
    this.#host = host;
    this.#listener = listener;
  }

  /** Twice is harmless. */
  watch(): void {
    this.#stopWatching ??= this.#host.watch((ended) => {
      if (ended?.isShared === false && ended.isDispatched) {
        this.#owed.add(ended.threadSlot);
        this.#listener.sentEnded(ended.cost);
      }
      queueMicrotask(() => this.#listener.roomMade());
    });
  }

  close(): void {
    this.#stopWatching?.();
  }

  hasRoomFor(cost: Resources): boolean {
    return this.#find(cost, 1, false).length > 0;
  }

  /** Up to `most` seats. */
  reserve(cost: Resources, most: number, getsInLine: boolean): Seat[] {
    const seats = this.#find(cost, most, getsInLine).map((threadSlot) => ({
      threadSlot,
      worker: threadSlot.thread.id,
      slot: threadSlot.slot,
      getsInLine,
      cost,
    }));
    for (const seat of seats) {
      this.#seats.add(seat);
      this.#owed.delete(seat.threadSlot);
    }
    return seats;
  }

  /** Gives a seat the cost of the batch that was taken for it. Says whether there is too little room for that, for now. */
  mustWait(seat: Seat, cost: Resources): boolean {
    const others = this.#costs(seat.getsInLine);
    others.delete(seat.threadSlot);
    seat.cost = cost;
    return fits(cost, this.#host.resources) && this.#shortage(cost, others).length > 0;
  }

  /** A second seat on the same slot, which keeps the room after the first is free. */
  hold(seat: Seat): Seat {
    const copy = { ...seat };
    this.#seats.add(copy);
    return copy;
  }

  free(seat: Seat): void {
    if (this.#seats.delete(seat)) queueMicrotask(() => this.#listener.roomMade());
  }

  /** The resources of a cost that there is too little of now. */
  shortageOf(cost: Resources = {}): string[] {
    const names = Object.keys(cost);
    return names.length === 0 ? names : this.#shortage(cost, this.#costs());
  }

  /** Empty slots first, and among them those of the threads that have the fewest batches. */
  #find(cost: Resources, most: number, getsInLine: boolean): ThreadSlot[] {
    const costs = this.#costs(getsInLine);
    const seated = new Set(Array.from(this.#seats, ({ threadSlot }) => threadSlot));
    const open = this.#host.threadSlots.filter((each) => !seated.has(each) && this.#host.isOpen(each.thread.id));
    const loads = new Map<object, number>();
    const addTo = ({ thread }: ThreadSlot): number => loads.set(thread, (loads.get(thread) ?? 0) + 1).get(thread)!;
    for (const threadSlot of costs.keys()) addTo(threadSlot);
    for (const threadSlot of this.#owed) if (!costs.has(threadSlot)) this.#owed.delete(threadSlot);
    const empty = open
      .filter((each) => !costs.has(each))
      .map((threadSlot) => ({ threadSlot, load: addTo(threadSlot) }))
      .toSorted((a, b) => a.load - b.load);
    const found: ThreadSlot[] = [];
    for (const threadSlot of [
      ...empty.map((each) => each.threadSlot),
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
  #costs(ofSeatsAlone = false): Map<ThreadSlot, Resources> {
    const costs = new Map<ThreadSlot, Resources>();
    for (const { threadSlot, cost } of this.#host.assignments) costs.set(threadSlot, ofSeatsAlone ? {} : cost);
    for (const { threadSlot, cost } of this.#seats) costs.set(threadSlot, cost);
    return costs;
  }

  #shortage(cost: Resources, costs: ReadonlyMap<ThreadSlot, Resources>): string[] {
    return Object.keys(cost).filter((name) => {
      let grains = toGrains(cost[name]);
      for (const other of costs.values()) grains += toGrains(amountIn(other, name));
      return fromGrains(grains) > amountIn(this.#host.resources, name);
    });
  }
}
