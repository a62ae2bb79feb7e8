import type { Work } from 'dagwright/core';
import { WorkCounter } from '../model/work-counter.js';
import { Sequence } from '../schedule/sequence.js';
import type { Incumbent } from '../search/incumbent.js';
import type { Relaxation } from './relaxation.js';

const STARTED = -1;

/**
 * Tries the orders of nodes that all have their workers, by the rule of Giffler and Thompson: take the ready node that
 * could end first. Some best plan goes on with that node, or with one that could start in its lane before that end.
 */
export class Ordering {
  readonly #relaxation: Relaxation;
  readonly #incumbent: Incumbent;
  readonly #sequence: Sequence;
  readonly #work = new WorkCounter();
  /** By node: the earliest start that is left to it, or STARTED. */
  readonly #heads: Float64Array;
  /** By node: its arguments that have not started. */
  readonly #waiting: Int32Array;

  constructor(relaxation: Relaxation, incumbent: Incumbent) {
    const { model, workers } = relaxation;
    this.#relaxation = relaxation;
    this.#incumbent = incumbent;
    this.#sequence = new Sequence(model, workers);
    this.#heads = new Float64Array(model.size);
    this.#waiting = workers.map((_, node) => model.arguments.start[node + 1] - model.arguments.start[node]);
  }

  /** The relaxation's last `bound` must have been for these workers. */
  *search(started = 0, makespan = 0): Work<void> {
    const sequence = this.#sequence;
    const { model, workers, starts, ends } = sequence;
    if (started === model.size) return this.#incumbent.offer({ model, workers, starts, ends, makespan });
    if (this.#work.shouldPause(3 * model.size + model.arguments.nodes.length)) yield;
    const bound = Math.max(makespan, this.#bound());
    if (bound > this.#incumbent.target) return;
    for (const node of this.#choices()) {
      const start = sequence.earliest(node, sequence.arrival(node));
      sequence.add(node, start, start + this.#relaxation.durations[node]);
      this.#mark(node, STARTED, -1);
      yield* this.search(started + 1, Math.max(makespan, ends[node]));
      this.#mark(node, 0, 1);
      sequence.remove(node);
      if (bound > this.#incumbent.target) return;
    }
  }

  #mark(node: number, head: number, change: number): void {
    const { start, nodes } = this.#sequence.model.users;
    this.#heads[node] = head;
    for (let edge = start[node]; edge < start[node + 1]; edge++) this.#waiting[nodes[edge]] += change;
  }

  #bound(): number {
    const sequence = this.#sequence;
    const relaxation = this.#relaxation;
    const { order } = relaxation.model;
    const heads = this.#heads;
    for (let position = 0; position < order.length; position++) {
      const node = order[position];
      if (heads[node] === STARTED) continue;
      const floor = this.#waiting[node] === 0 ? 0 : relaxation.heads[node];
      heads[node] = sequence.earliest(node, Math.max(floor, sequence.arrival(node)));
      sequence.ends[node] = heads[node] + relaxation.durations[node];
    }
    return relaxation.queueBound(heads);
  }

  /** The most urgent first. */
  #choices(): number[] {
    const { workers, ends, lanes } = this.#sequence;
    const { durations, tails } = this.#relaxation;
    const heads = this.#heads;
    const ready: number[] = [];
    for (let node = 0; node < heads.length; node++) {
      if (heads[node] !== STARTED && this.#waiting[node] === 0) ready.push(node);
    }
    const first = ready.reduce((a, b) => (ends[b] < ends[a] ? b : a));
    return ready
      .filter((node) => node === first || (lanes[workers[node]] === lanes[workers[first]] && heads[node] < ends[first]))
      .sort((a, b) => tails[b] - tails[a] || durations[b] - durations[a]);
  }
}
