import type { Model } from '../model/model.js';
import { Timeline } from './timeline.js';
import { Usage } from './usage.js';

/** A plan in the making. Nodes are added after their arguments, and whatever is added keeps every constraint. */
export class Schedule {
  readonly model: Model;
  readonly workers: Int32Array;
  readonly starts: Float64Array;
  readonly ends: Float64Array;
  makespan = 0;
  /** By worker, one for each slot that has been used. */
  readonly #timelines: Timeline[][];
  readonly #usages: Usage[][];
  /** By a collocation's leader: its worker plus one, once a member has been added. */
  readonly #bound: Int32Array;
  readonly #arrivals: Float64Array;
  #arrivalsOf = -1;
  /** The slot that `earliest` last found. */
  #slot = 0;

  constructor(model: Model) {
    this.model = model;
    this.workers = new Int32Array(model.size);
    this.starts = new Float64Array(model.size);
    this.ends = new Float64Array(model.size);
    this.#timelines = Array.from({ length: model.workers }, () => []);
    this.#usages = Array.from({ length: model.workers }, () => []);
    this.#bound = new Int32Array(model.size);
    this.#arrivals = new Float64Array(model.workers);
    for (const limit of model.limits) {
      const usage = new Usage(limit);
      for (const worker of limit.workers) this.#usages[worker].push(usage);
    }
  }

  /** The workers that could take a node now. */
  candidates(node: number): readonly number[] {
    const bound = this.#bound[this.model.leaders[node]];
    return bound === 0 ? this.model.eligible[node] : [bound - 1];
  }

  /** When a worker has a slot with nothing more to do. */
  freeAt(worker: number): number {
    const timelines = this.#timelines[worker];
    if (timelines.length < this.model.slots[worker]) return 0;
    let free = Infinity;
    for (const { end } of timelines) free = Math.min(free, end);
    return free;
  }

  /** When all of a node's arguments can be on a worker. */
  arrival(node: number, worker: number): number {
    if (this.#arrivalsOf !== node) this.#findArrivals(node);
    return this.#arrivals[worker];
  }

  /** The first start, at or after `ready`, at which a worker has a slot and its machine has the resources. */
  earliest(node: number, worker: number, ready: number): number {
    const duration = this.model.duration(node, worker);
    const usages = this.#usages[worker];
    let start = ready;
    for (;;) {
      const offered = (start = this.#firstSlot(worker, start, duration));
      for (let i = 0; i < usages.length; i++) start = usages[i].earliest(node, start, duration);
      if (start === offered) return start;
    }
  }

  /** Puts a node on a worker as early as it can go, in a gap if one is long enough. */
  add(node: number, worker: number): void {
    const start = this.earliest(node, worker, this.arrival(node, worker));
    const end = start + this.model.duration(node, worker);
    (this.#timelines[worker][this.#slot] ??= new Timeline(this.model.hasInstants)).occupy(start, end);
    for (const usage of this.#usages[worker]) usage.occupy(node, start, end);
    this.#bound[this.model.leaders[node]] = worker + 1;
    this.workers[node] = worker;
    this.starts[node] = start;
    this.ends[node] = end;
    if (end > this.makespan) this.makespan = end;
  }

  /** Adds a node where it ends first. `penalties[node * workers + worker]` is added to each end for the comparison. */
  addWhereItEndsFirst(node: number, penalties?: Float64Array): void {
    const { model } = this;
    const candidates = this.candidates(node);
    let chosen = candidates[0];
    let least = Infinity;
    for (let i = 0; i < candidates.length; i++) {
      const worker = candidates[i];
      const ready = this.arrival(node, worker);
      const rest = model.duration(node, worker) + (penalties?.[node * model.workers + worker] ?? 0);
      if (ready + rest >= least) continue;
      const score = this.earliest(node, worker, ready) + rest;
      if (score >= least) continue;
      least = score;
      chosen = worker;
    }
    this.add(node, chosen);
  }

  #firstSlot(worker: number, ready: number, duration: number): number {
    const timelines = this.#timelines[worker];
    let first = Infinity;
    for (let slot = 0; slot < timelines.length && first > ready; slot++) {
      const start = timelines[slot].earliest(ready, duration);
      if (start >= first) continue;
      first = start;
      this.#slot = slot;
    }
    if (first === ready || timelines.length === this.model.slots[worker]) return first;
    this.#slot = timelines.length;
    return ready;
  }

  #findArrivals(node: number): void {
    const { model, workers, ends } = this;
    const { start, nodes, sizes } = model.arguments;
    const arrivals = this.#arrivals;
    this.#arrivalsOf = node;
    if (!model.isUniform) {
      for (const worker of model.eligible[node]) arrivals[worker] = this.#arrivalOn(node, worker);
      return;
    }
    // With one bandwidth, every worker waits for the same last transfer, except the worker that would send it.
    let last = 0;
    let sender = 0;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      const arrival = ends[nodes[edge]] + model.leastTransfer(sizes[edge]);
      if (arrival <= last) continue;
      last = arrival;
      sender = workers[nodes[edge]];
    }
    for (let worker = 0; worker < arrivals.length; worker++) arrivals[worker] = last;
    arrivals[sender] = this.#arrivalOn(node, sender);
  }

  #arrivalOn(node: number, worker: number): number {
    const { model, workers, ends } = this;
    const { start, nodes, sizes } = model.arguments;
    let last = 0;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      last = Math.max(last, ends[nodes[edge]] + model.transfer(sizes[edge], workers[nodes[edge]], worker));
    }
    return last;
  }
}
