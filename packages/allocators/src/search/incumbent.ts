import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { inStartOrder } from '../schedule/list-order.js';
import { Sequence } from '../schedule/sequence.js';
import type { Timing } from '../schedule/timing.js';
import { reaches, ROUNDING, toPlan, type TimedPlan } from '../schedule/to-plan.js';

/** The shortest plan so far, which all searches share. */
export class Incumbent {
  readonly forward: Model;
  readonly backward: Model;
  /** See `findTick`. */
  readonly tick: number;
  timing: Timing;
  /** Only a plan that ends by then is better. */
  target = Infinity;
  #lowerBound: number;

  constructor(first: Timing, lowerBound: number, tick: number) {
    this.forward = first.model;
    this.backward = first.model.reversed();
    this.tick = tick;
    this.timing = first;
    this.#lowerBound = lowerBound;
    this.offer(first);
  }

  get isOptimal(): boolean {
    return reaches(this.timing.makespan, this.#lowerBound);
  }

  /** Keeps a copy if it is better. */
  offer({ model, workers, starts, ends, makespan }: Timing): void {
    if (makespan > this.target) return;
    this.timing = { model, workers: workers.slice(), starts: starts.slice(), ends: ends.slice(), makespan };
    this.target = makespan - Math.max(this.tick * 0.999, makespan * ROUNDING);
  }

  raiseBound(bound: number): void {
    this.#lowerBound = Math.max(this.#lowerBound, bound);
  }

  /** For a search that has ruled out every plan that ends by `target`. */
  declareOptimal(): void {
    this.#lowerBound = this.timing.makespan;
  }

  *toPlan(): Work<TimedPlan> {
    return yield* toPlan(this.timing.model.isReversed ? yield* this.#mirror() : this.timing, this.#lowerBound);
  }

  *#mirror(): Work<Timing> {
    const model = this.forward;
    const sequence = new Sequence(model, this.timing.workers);
    const { workers, starts, ends } = sequence;
    let makespan = 0;
    yield* inStartOrder(model, this.timing, (node) => {
      const start = sequence.earliest(node, sequence.arrival(node));
      sequence.add(node, start, start + model.duration(node, workers[node]));
      makespan = Math.max(makespan, ends[node]);
    });
    return { model, workers, starts, ends, makespan };
  }
}
