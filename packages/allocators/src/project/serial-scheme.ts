// The serial schedule generation scheme: each node of a list starts as early as those before it allow.
//
// What is free over time is a linked list of steps, so time costs nothing, however fine its unit. A node's scan starts
// at the step where its last predecessor ends. Resources share 32-bit words, each in a field with a guard bit above it,
// so one subtraction tests several of them. Together these build a schedule of 120 nodes in about 7 µs.
import { coarsened, type Cumulative } from '../model/cumulatives.js';
import type { Project } from './project.js';

const WORD_BITS = 32;
const MOST_AMOUNT = 2 ** 30;
const FIRST_STEP = 0;
const LAST_STEP = 1;

export class SerialScheme {
  /** By node, in the last schedule. In a backward one, time runs from the project's end. */
  readonly ends: Float64Array;
  /** The steps and edges that the last schedule visited. */
  visits = 0;
  readonly #project: Project;
  readonly #words: number;
  /** By word. */
  readonly #guards: Int32Array;
  readonly #capacities: Int32Array;
  /** `[word * size + node]`. */
  readonly #demands: Int32Array;
  /** By step: when it begins, the step after it, and how many nodes end as it begins. */
  readonly #times: Float64Array;
  readonly #next: Int32Array;
  readonly #endings: Int32Array;
  /** `[word * (size + 2) + step]`, with the guard bits set. */
  readonly #free: Int32Array;
  /** By node: the step that begins at its end. */
  readonly #endSteps: Int32Array;

  constructor(project: Project) {
    const { size } = project;
    const fields = layOut(project.resources);
    const words = (this.#words = 1 + fields.reduce((last, { word }) => Math.max(last, word), 0));
    this.#project = project;
    this.#guards = new Int32Array(words);
    this.#capacities = new Int32Array(words);
    this.#demands = new Int32Array(words * size);
    for (const { word, shift, bits, capacity, demands } of fields) {
      this.#guards[word] |= 1 << (shift + bits);
      this.#capacities[word] |= (capacity << shift) | this.#guards[word];
      for (let node = 0; node < size; node++) this.#demands[word * size + node] |= demands[node] << shift;
    }
    this.ends = new Float64Array(size);
    this.#times = new Float64Array(size + 2);
    this.#next = new Int32Array(size + 2);
    this.#endings = new Int32Array(size + 2);
    this.#free = new Int32Array(words * (size + 2));
    this.#endSteps = new Int32Array(size);
  }

  /** Returns the makespan, and fills `opposite` with the nodes by falling end: a list for the other direction. */
  build(list: Int32Array, isBackward: boolean, opposite: Int32Array): number {
    const { size, durations, predecessors, successors } = this.#project;
    const { start, nodes } = isBackward ? successors : predecessors;
    const { ends } = this;
    const words = this.#words;
    const demands = this.#demands;
    const times = this.#times;
    const next = this.#next;
    const endings = this.#endings;
    const free = this.#free;
    const endSteps = this.#endSteps;
    const guard = this.#guards[0];
    const stride = size + 2;
    for (let word = 0; word < words; word++) free[word * stride] = this.#capacities[word];
    next[FIRST_STEP] = LAST_STEP;
    times[LAST_STEP] = Infinity;
    endings.fill(0);
    let steps = 2;
    let visits = nodes.length;
    let makespan = 0;
    for (let position = 0; position < size; position++) {
      const node = list[position];
      let first = FIRST_STEP;
      let ready = 0;
      for (let edge = start[node], last = start[node + 1]; edge < last; edge++) {
        if (ends[nodes[edge]] <= ready) continue;
        ready = ends[nodes[edge]];
        first = endSteps[nodes[edge]];
      }
      const duration = durations[node];
      const demand = demands[node];
      let end = ready + duration;
      let after = first;
      if (duration > 0) {
        let step = first;
        for (; ; step = after, visits++) {
          after = next[step];
          if (((free[step] - demand) & guard) !== guard || (words > 1 && this.#lacksRoom(node, step))) {
            first = after;
            end = times[after] + duration;
          } else if (times[after] >= end) break;
        }
        if (times[after] > end) {
          times[steps] = end;
          next[steps] = after;
          for (let word = 0; word < words; word++) free[word * stride + steps] = free[word * stride + step];
          after = next[step] = steps++;
        }
        for (step = first; step !== after; step = next[step]) {
          free[step] -= demand;
          for (let word = 1; word < words; word++) free[word * stride + step] -= demands[word * size + node];
        }
      }
      ends[node] = end;
      endSteps[node] = after;
      endings[after]++;
      if (end > makespan) makespan = end;
    }
    this.visits = visits + 8 * size;
    this.#sortByFallingEnd(list, opposite);
    return makespan;
  }

  /** In any word but the first. */
  #lacksRoom(node: number, step: number): boolean {
    const { size } = this.#project;
    for (let word = 1; word < this.#words; word++) {
      const guard = this.#guards[word];
      if (((this.#free[word * (size + 2) + step] - this.#demands[word * size + node]) & guard) !== guard) return true;
    }
    return false;
  }

  /** Ties reverse the list, which keeps a node that takes no time on the right side of its neighbours. */
  #sortByFallingEnd(list: Int32Array, sorted: Int32Array): void {
    const places = this.#endings;
    const next = this.#next;
    const endSteps = this.#endSteps;
    for (let step = FIRST_STEP, left = list.length; step !== LAST_STEP; step = next[step]) {
      const count = places[step];
      places[step] = left;
      left -= count;
    }
    for (let position = 0; position < list.length; position++) {
      sorted[--places[endSteps[list[position]]]] = list[position];
    }
  }
}

interface Field extends Cumulative {
  readonly word: number;
  readonly shift: number;
  readonly bits: number;
}

function layOut(resources: readonly Cumulative[]): Field[] {
  const used: number[] = [];
  return resources.map((exact) => {
    // What then fits by a billionth too much is put right when the nodes get their workers.
    const resource = coarsened(exact, MOST_AMOUNT);
    const bits = WORD_BITS - Math.clz32(resource.capacity);
    let word = used.findIndex((taken) => taken + bits < WORD_BITS);
    if (word < 0) word = used.push(0) - 1;
    const shift = used[word];
    used[word] += bits + 1;
    return { ...resource, word, shift, bits };
  });
}
