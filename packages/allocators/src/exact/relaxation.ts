import { Heads, UNASSIGNED } from '../bounds/heads.js';
import type { Model } from '../model/model.js';

/** Workers for some of the nodes, and what that means for every plan that keeps to them. */
export class Relaxation {
  readonly model: Model;
  /** By node. */
  readonly workers: Int32Array;
  readonly durations: Float64Array;
  readonly #leastDurations: Float64Array;
  readonly #heads: Heads;
  readonly #tails: Heads;
  /** Every node, by falling tail. It is sorted in place, and so is nearly sorted each time. */
  readonly #byTail: Int32Array;
  /** By node: the next in `#byTail` on its worker. By worker: the first. */
  readonly #next: Int32Array;
  readonly #first: Int32Array;

  constructor(model: Model) {
    this.model = model;
    this.workers = new Int32Array(model.size).fill(UNASSIGNED);
    this.#leastDurations = model.efforts.map((_, node) => model.leastDuration(node));
    this.durations = this.#leastDurations.slice();
    this.#heads = new Heads(model, this.workers, this.durations);
    this.#tails = new Heads(model.reversed(), this.workers, this.durations);
    this.#byTail = model.order.slice();
    this.#next = new Int32Array(model.size);
    this.#first = new Int32Array(model.workers);
  }

  /** As of the last `bound`, like `tails`. */
  get heads(): Float64Array {
    return this.#heads.times;
  }

  get tails(): Float64Array {
    return this.#tails.times;
  }

  assign(node: number, worker: number): void {
    this.workers[node] = worker;
    this.durations[node] = worker === UNASSIGNED ? this.#leastDurations[node] : this.model.duration(node, worker);
  }

  /** No such plan is shorter. It gives up early with any figure above `target`. */
  bound(target: number): number {
    const { heads, durations, tails } = this;
    const { order } = this.model;
    for (let position = 0; position < order.length; position++) this.#heads.update(order[position]);
    let bound = 0;
    for (let position = order.length - 1; position >= 0; position--) {
      const node = order[position];
      this.#tails.update(node);
      bound = Math.max(bound, heads[node] + durations[node] + tails[node]);
      if (bound > target) return bound;
    }
    this.#listByTail();
    return Math.max(bound, this.queueBound(heads));
  }

  /**
   * Jackson's bound for each worker: any set of its nodes takes its first head, its work and its least tail. A node
   * whose head is below zero is left out.
   */
  queueBound(heads: Float64Array): number {
    const { workers, durations, tails } = this;
    const next = this.#next;
    let bound = 0;
    for (let opener = 0; opener < workers.length; opener++) {
      const worker = workers[opener];
      const head = heads[opener];
      if (worker === UNASSIGNED || head < 0) continue;
      const share = 1 / this.model.slots[worker];
      let end = head;
      for (let node = this.#first[worker]; node !== UNASSIGNED; node = next[node]) {
        if (heads[node] < head) continue;
        end += durations[node] * share;
        if (end + tails[node] > bound) bound = end + tails[node];
      }
    }
    return bound;
  }

  #listByTail(): void {
    const { workers, tails } = this;
    const byTail = this.#byTail;
    for (let position = 0; position < byTail.length; position++) {
      const node = byTail[position];
      let place = position;
      for (; place > 0 && tails[byTail[place - 1]] < tails[node]; place--) byTail[place] = byTail[place - 1];
      byTail[place] = node;
      if (workers[node] !== UNASSIGNED) this.#first[workers[node]] = UNASSIGNED;
    }
    for (let position = byTail.length - 1; position >= 0; position--) {
      const node = byTail[position];
      if (workers[node] === UNASSIGNED) continue;
      this.#next[node] = this.#first[workers[node]];
      this.#first[workers[node]] = node;
    }
  }
}
