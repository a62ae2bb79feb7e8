import type { Literals } from './literals.js';
import type { Trail } from './trail.js';

/** Each conflict counts for this much more than the one before. */
const GROWTH = 1.1;
const MOST_WEIGHT = 1e100;

/** Chooses decisions: a literal that recent conflicts were about, on the side of the best schedule. */
export class Branching {
  readonly #trail: Trail;
  /** By view of a node: its part in conflicts, and its value in the last. */
  readonly #activities: Float64Array;
  readonly #values: Float64Array;
  #weight = 1;

  constructor(nodes: number, trail: Trail) {
    this.#trail = trail;
    this.#activities = new Float64Array(2 * nodes);
    this.#values = new Float64Array(2 * nodes);
  }

  noteConflict({ size, views, values }: Literals): void {
    const activities = this.#activities;
    for (let i = 0; i < size; i++) {
      if (views[i] >= activities.length) continue;
      activities[views[i]] += this.#weight;
      this.#values[views[i]] = values[i];
    }
    this.#weight *= GROWTH;
    if (this.#weight < MOST_WEIGHT) return;
    for (let view = 0; view < activities.length; view++) activities[view] /= this.#weight;
    this.#weight = 1;
  }

  /** `guide` has a start for each node. False if every start is fixed. */
  decide(guide: Float64Array): boolean {
    const trail = this.#trail;
    const activities = this.#activities;
    const values = this.#values;
    let chosen = -1;
    let most = 0;
    for (let view = 0; view < activities.length; view++) {
      if (activities[view] <= most || !trail.isOpen(view, values[view])) continue;
      most = activities[view];
      chosen = view;
    }
    if (chosen < 0) return this.#startEarliest();
    const guided = (chosen & 1) === 0 ? guide[chosen >> 1] : -guide[chosen >> 1];
    if (guided >= values[chosen]) trail.decide(chosen, values[chosen]);
    else trail.decide(chosen ^ 1, 1 - values[chosen]);
    return true;
  }

  /** Of the nodes whose start is open, starts the one that can start first. Of several, the most urgent. */
  #startEarliest(): boolean {
    const { bounds } = this.#trail;
    let chosen = -1;
    for (let view = 0; view < this.#activities.length; view += 2) {
      if (bounds[view] + bounds[view + 1] === 0) continue;
      if (chosen < 0 || (bounds[view] - bounds[chosen] || bounds[chosen + 1] - bounds[view + 1]) < 0) chosen = view;
    }
    if (chosen >= 0) this.#trail.decide(chosen + 1, -bounds[chosen]);
    return chosen >= 0;
  }
}
