import { Literals } from './literals.js';
import { DECISION, NO_ENTRY, type Trail } from './trail.js';

/** Adds literals that held before entry `index`, and from which its view is at least `value`. */
export type Explain = (index: number, value: number, reasons: Literals) => void;

/**
 * Turns a conflict into a clause. It replaces the latest literal by its reasons until only one is of the last decision's
 * level: the first unique implication point. Of two literals on one view, the stronger stands for both.
 */
export class ConflictAnalysis {
  /** The literal that must now hold, then the latest of the others. It is empty if nothing can hold. */
  readonly clause = new Literals();
  /** Every literal that took part. */
  readonly involved = new Literals();
  /** The level from which the first literal follows. */
  level = 0;
  readonly #trail: Trail;
  readonly #explain: Explain;
  readonly #reasons = new Literals();
  /** Literals that cannot all hold: their views, and by view their values and entries. */
  readonly #views: number[] = [];
  readonly #values: Float64Array;
  readonly #entries: Int32Array;

  constructor(trail: Trail, explain: Explain) {
    this.#trail = trail;
    this.#explain = explain;
    this.#values = new Float64Array(trail.bounds.length).fill(-Infinity);
    this.#entries = new Int32Array(trail.bounds.length);
  }

  analyse(): void {
    const { entries, size } = this.#trail;
    const views = this.#views;
    const { view, value } = entries[size - 1];
    this.involved.size = 0;
    this.#add(view ^ 1, 1 - value);
    this.#addReasons(size - 1, value);
    while (views.length > 1) {
      this.#moveLatestTo(views.length - 1);
      const last = views[views.length - 1];
      const index = this.#entries[last];
      this.#moveLatestTo(views.length - 2);
      if (entries[this.#entries[views[views.length - 2]]].level < entries[index].level) break;
      const needed = this.#values[last];
      this.#values[views.pop()!] = -Infinity;
      this.#addReasons(index, needed);
    }
    this.#writeClause();
  }

  #add(view: number, value: number): void {
    const known = this.#values[view];
    if (value <= known) return;
    const entry = this.#trail.entryOf(view, value);
    if (entry === NO_ENTRY) return;
    if (known === -Infinity) this.#views.push(view);
    this.#values[view] = value;
    this.#entries[view] = entry;
    this.involved.push(view, value);
  }

  #addReasons(index: number, value: number): void {
    const reasons = this.#reasonsFor(index, value);
    for (let i = 0; i < reasons.size; i++) this.#add(reasons.views[i], reasons.values[i]);
  }

  #reasonsFor(index: number, value: number): Literals {
    this.#reasons.size = 0;
    this.#explain(index, value, this.#reasons);
    return this.#reasons;
  }

  /** Among the literals up to `place`. */
  #moveLatestTo(place: number): void {
    const views = this.#views;
    const entries = this.#entries;
    let latest = place;
    for (let i = 0; i < place; i++) if (entries[views[i]] > entries[views[latest]]) latest = i;
    const view = views[latest];
    views[latest] = views[place];
    views[place] = view;
  }

  #writeClause(): void {
    const { clause } = this;
    const views = this.#views;
    clause.size = 0;
    this.level = 0;
    for (let i = views.length - 1; i >= 0; i--) {
      const view = views[i];
      if (clause.size > 0 && this.#followsFromEarlier(view)) continue;
      clause.push(view ^ 1, 1 - this.#values[view]);
      const { level } = this.#trail.entries[this.#entries[view]];
      if (clause.size === 1 || level <= this.level) continue;
      this.level = level;
      clause.swap(1, clause.size - 1);
    }
    while (views.length > 0) this.#values[views.pop()!] = -Infinity;
  }

  #followsFromEarlier(view: number): boolean {
    const index = this.#entries[view];
    if (this.#trail.entries[index].cause === DECISION) return false;
    const { size, views, values } = this.#reasonsFor(index, this.#values[view]);
    for (let i = 0; i < size; i++) {
      if (this.#values[views[i]] >= values[i] && this.#entries[views[i]] < index) continue;
      if (this.#trail.entryOf(views[i], values[i]) !== NO_ENTRY) return false;
    }
    return true;
  }
}
