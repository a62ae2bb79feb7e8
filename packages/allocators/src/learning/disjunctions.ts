import type { Conflicts } from '../project/conflicts.js';
import type { Project } from '../project/project.js';
import type { Literals } from './literals.js';
import { DISJUNCTION, type Entry, type Trail } from './trail.js';

/** Of two nodes that cannot overlap, one that cannot end before the other's latest start goes second. */
export class Disjunctions {
  visits = 0;
  readonly #trail: Trail;
  readonly #durations: Float64Array;
  readonly #rivals: Conflicts['rivals'];

  constructor({ durations }: Project, { rivals }: Conflicts, trail: Trail) {
    this.#trail = trail;
    this.#durations = durations;
    this.#rivals = rivals;
  }

  propagate(node: number): void {
    const trail = this.#trail;
    const rivals = this.#rivals[node];
    for (let i = 0; i < rivals.length && !trail.hasConflict; i++) {
      this.#order(node, rivals[i]);
      if (!trail.hasConflict) this.#order(rivals[i], node);
    }
    this.visits += 3 * rivals.length;
  }

  explain({ view, source, detail: latestStart }: Entry, value: number, reasons: Literals): void {
    const isLater = (view & 1) === 0;
    const first = (isLater ? source : view) >> 1;
    const second = (isLater ? view : source) >> 1;
    reasons.push(source, value - this.#durations[first]);
    reasons.push(2 * first + 1, -latestStart);
    reasons.push(2 * second, latestStart + 1 - this.#durations[second]);
  }

  #order(first: number, second: number): void {
    const trail = this.#trail;
    const { bounds } = trail;
    const latestStart = -bounds[2 * first + 1];
    if (bounds[2 * second] + this.#durations[second] <= latestStart) return;
    const end = bounds[2 * first] + this.#durations[first];
    if (end > bounds[2 * second]) trail.raise(2 * second, end, DISJUNCTION, 2 * first, latestStart);
    const due = -bounds[2 * second + 1] - this.#durations[first];
    if (due < latestStart && !trail.hasConflict)
      trail.raise(2 * first + 1, -due, DISJUNCTION, 2 * second + 1, latestStart);
  }
}
