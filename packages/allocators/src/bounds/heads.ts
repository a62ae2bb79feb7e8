import type { Model } from '../model/model.js';

export const UNASSIGNED = -1;

/** Keeps a node with very many arguments from taking quadratic time. */
const MOST_KEPT = 32;

/**
 * For each node, a time before which it cannot start, whichever workers the unassigned nodes get. On the reversed model
 * these are tails: the time that must follow a node's end.
 *
 * An argument either pays its transfer or takes its turn on the node's own worker. So the best case keeps the arguments
 * that would arrive last, until their queue takes longer than the next transfer.
 */
export class Heads {
  readonly times: Float64Array;
  readonly #model: Model;
  readonly #workers: Int32Array;
  readonly #durations: Float64Array;
  readonly #mostSlots: number;
  readonly #allSlots: number;
  /** Scratch space: the arguments that might share the node's worker, and when they arrive if they do not. */
  readonly #open: Int32Array;
  readonly #arrivals: Float64Array;

  /** `workers` and `durations` are by node, and are read at each update. An unassigned node has its least duration. */
  constructor(model: Model, workers: Int32Array, durations: Float64Array) {
    this.times = new Float64Array(model.size);
    this.#model = model;
    this.#workers = workers;
    this.#durations = durations;
    this.#mostSlots = model.slots.reduce((most, slots) => Math.max(most, slots), 1);
    this.#allSlots = model.slots.reduce((sum, slots) => sum + slots, 0);
    this.#open = new Int32Array(model.size);
    this.#arrivals = new Float64Array(model.size);
  }

  /** After its arguments. */
  update(node: number): void {
    const model = this.#model;
    const { start, nodes, sizes } = model.arguments;
    const { times } = this;
    const durations = this.#durations;
    let first = Infinity;
    let work = 0;
    let last = 0;
    let sender = UNASSIGNED;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      const argument = nodes[edge];
      if (times[argument] < first) first = times[argument];
      work += durations[argument];
      const arrival = times[argument] + durations[argument] + model.leastTransfer(sizes[edge]);
      if (arrival <= last) continue;
      last = arrival;
      sender = this.#workers[argument];
    }
    if (first === Infinity) return;
    const worker = this.#workers[node];
    // Anywhere but on the last sender's worker, an unassigned node waits for that transfer.
    const head = worker === UNASSIGNED ? Math.min(last, this.#on(node, sender)) : this.#on(node, worker);
    times[node] = Math.max(head, first + work / this.#allSlots);
  }

  #on(node: number, worker: number): number {
    const model = this.#model;
    const { start, nodes, sizes } = model.arguments;
    const { times } = this;
    const durations = this.#durations;
    const open = this.#open;
    const arrivals = this.#arrivals;
    const slots = worker === UNASSIGNED ? this.#mostSlots : model.slots[worker];
    let count = 0;
    let head = 0;
    let first = Infinity;
    let work = 0;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      const argument = nodes[edge];
      const from = this.#workers[argument];
      let end = times[argument] + durations[argument];
      if (from === UNASSIGNED || worker === UNASSIGNED) {
        open[count] = argument;
        arrivals[count++] = end + model.leastTransfer(sizes[edge]);
      } else if (from === worker) {
        if (times[argument] < first) first = times[argument];
        work += durations[argument];
      } else {
        end += model.transfer(sizes[edge], from, worker);
      }
      if (end > head) head = end;
    }
    if (work > 0) head = Math.max(head, first + work / slots);

    for (let kept = 0; count > 0 && kept < MOST_KEPT; kept++) {
      let latest = 0;
      for (let i = 1; i < count; i++) if (arrivals[i] > arrivals[latest]) latest = i;
      if (arrivals[latest] <= head) break;
      first = Math.min(first, times[open[latest]]);
      work += durations[open[latest]];
      const queue = first + work / slots;
      if (queue >= arrivals[latest]) return arrivals[latest];
      if (queue > head) head = queue;
      open[latest] = open[--count];
      arrivals[latest] = arrivals[count];
    }
    return head;
  }
}
