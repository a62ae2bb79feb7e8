import type { Limit } from '../model/model.js';

/** After this many steps without room, a search skips to the last ones, which keeps large plans from being quadratic. */
const LONGEST_SCAN = 128;

/** How much of one limit is in use over time: `#used[step]` from `#times[step]` until the next step. */
export class Usage {
  readonly #limit: Limit;
  readonly #times = [0];
  readonly #used = [0];
  /** By step: the largest demand of a node that takes no time at its start. Nodes that run across it leave it room. */
  readonly #instants = [0];
  /** For each demand, a time before which there is never room for it. */
  readonly #full = new Map<number, number>();

  constructor(limit: Limit) {
    this.#limit = limit;
  }

  /** A start at or after `ready` from which there is room for the node throughout. */
  earliest(node: number, ready: number, duration: number): number {
    const demand = this.#limit.demands[node];
    if (demand === 0) return ready;
    const times = this.#times;
    const used = this.#used;
    const most = this.#limit.capacity - demand;
    let start = Math.max(ready, this.#firstRoom(demand));
    const first = this.#stepAt(start);
    for (let step = first; step < times.length && (times[step] < start + duration || times[step] <= start); step++) {
      if (used[step] <= most) {
        if (used[step] + this.#instants[step] > most) start = Math.max(start, times[step]);
        continue;
      }
      if (step - first > LONGEST_SCAN) step = Math.max(step, times.length - LONGEST_SCAN);
      start = times[step + 1];
    }
    return start;
  }

  occupy(node: number, start: number, end: number): void {
    const demand = this.#limit.demands[node];
    if (demand === 0) return;
    const first = this.#split(start);
    const last = this.#split(end);
    if (first === last) this.#instants[first] = Math.max(this.#instants[first], demand);
    for (let step = first; step < last; step++) this.#used[step] += demand;
  }

  #firstRoom(demand: number): number {
    if (this.#times.length < LONGEST_SCAN) return 0;
    let step = this.#stepAt(this.#full.get(demand) ?? 0);
    const last = step + LONGEST_SCAN;
    while (step < last && this.#used[step] + demand > this.#limit.capacity) step++;
    this.#full.set(demand, this.#times[step]);
    return this.#times[step];
  }

  #stepAt(time: number): number {
    const times = this.#times;
    let low = 0;
    let high = times.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (times[middle] <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  #split(time: number): number {
    const step = this.#stepAt(time);
    if (this.#times[step] === time) return step;
    this.#times.splice(step + 1, 0, time);
    this.#used.splice(step + 1, 0, this.#used[step]);
    this.#instants.splice(step + 1, 0, 0);
    return step + 1;
  }
}
