import type { Limit, Model } from '../model/model.js';

const NONE = -1;

/**
 * A plan in the making that never fills gaps, and so is many times faster than a `Schedule` and can take a node back.
 * Workers that compete for resources form a lane, and any other worker is a lane of its own. No node starts before the
 * one that was added to its lane before it. Every plan, sorted by start, can be built this way or bettered.
 */
export class Sequence {
  readonly model: Model;
  /** By node. The caller sets a node's worker before it asks about the node. */
  readonly workers: Int32Array;
  readonly starts: Float64Array;
  readonly ends: Float64Array;
  /** By worker. */
  readonly lanes: Int32Array;
  /** By lane. Undefined for one that runs a node at a time. */
  readonly #limits: (readonly Limit[] | undefined)[];
  /** By lane. */
  readonly #last: Int32Array;
  /** By node: the one before it in its lane, and the latest end up to it. */
  readonly #previous: Int32Array;
  readonly #latestEnds: Float64Array;

  constructor(model: Model, workers: Int32Array) {
    this.model = model;
    this.workers = workers;
    this.starts = new Float64Array(model.size);
    this.ends = new Float64Array(model.size);
    this.lanes = model.slots.map((_, worker) => worker);
    this.#limits = Array.from(model.slots, (slots) => (slots === 1 ? undefined : []));
    for (const limit of model.limits) {
      const [lane] = limit.workers;
      this.#limits[lane] = [...(this.#limits[lane] ?? []), limit];
      for (const worker of limit.workers) this.lanes[worker] = lane;
    }
    this.#last = new Int32Array(model.workers).fill(NONE);
    this.#previous = new Int32Array(model.size);
    this.#latestEnds = new Float64Array(model.size);
  }

  clear(): void {
    const last = this.#last;
    for (let lane = 0; lane < last.length; lane++) last[lane] = NONE;
  }

  /** When all of a node's arguments can be on its worker, by `ends`. */
  arrival(node: number): number {
    const { model, workers, ends } = this;
    const { start, nodes, sizes } = model.arguments;
    let last = 0;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      const arrival = ends[nodes[edge]] + model.transfer(sizes[edge], workers[nodes[edge]], workers[node]);
      if (arrival > last) last = arrival;
    }
    return last;
  }

  /** The first start at or after `ready`. */
  earliest(node: number, ready: number): number {
    const lane = this.lanes[this.workers[node]];
    const last = this.#last[lane];
    if (last === NONE) return ready;
    const limits = this.#limits[lane];
    if (limits === undefined) return this.ends[last] > ready ? this.ends[last] : ready;
    return this.#firstRoom(node, Math.max(ready, this.starts[last]), last, limits);
  }

  /** At a start that `earliest` offered. */
  add(node: number, start: number, end: number): void {
    const lane = this.lanes[this.workers[node]];
    const last = (this.#previous[node] = this.#last[lane]);
    this.#last[lane] = node;
    this.starts[node] = start;
    this.ends[node] = end;
    if (this.#limits[lane] === undefined) return;
    this.#latestEnds[node] = last === NONE ? end : Math.max(end, this.#latestEnds[last]);
  }

  /** Takes back the node that was added last. */
  remove(node: number): void {
    this.#last[this.lanes[this.workers[node]]] = this.#previous[node];
  }

  #firstRoom(node: number, from: number, last: number, limits: readonly Limit[]): number {
    let time = this.#firstWithin(node, from, last, undefined);
    for (const limit of limits) if (limit.demands[node] > 0) time = this.#firstWithin(node, time, last, limit);
    return time;
  }

  /** Nothing in the lane starts after `from`, so room only grows. No limit stands for the slots of the node's worker. */
  #firstWithin(node: number, from: number, last: number, limit: Limit | undefined): number {
    const { workers, ends } = this;
    const room = limit === undefined ? this.model.slots[workers[node]] - 1 : limit.capacity - limit.demands[node];
    for (let time = from; ;) {
      let used = 0;
      let next = Infinity;
      for (let other = last; other !== NONE && this.#latestEnds[other] > time; other = this.#previous[other]) {
        if (ends[other] <= time) continue;
        used += limit === undefined ? Number(workers[other] === workers[node]) : limit.demands[other];
        if (ends[other] < next) next = ends[other];
      }
      if (used <= room) return time;
      time = next;
    }
  }
}
