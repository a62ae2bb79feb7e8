import { Literals } from './literals.js';
import { CLAUSE, type Entry, type Trail } from './trail.js';

const FIRST_LIMIT = 2_000;
const MOST_KEPT = 20_000;

/** Learned clauses: of each one's literals, at least one holds. The first two of a clause are watched. */
export class Clauses {
  visits = 0;
  readonly #trail: Trail;
  #literals = new Literals();
  /** By clause, and one more: where its literals begin. */
  #starts = [0];
  /** By clause: the count of explanations when it last gave one. */
  #uses: number[] = [];
  #explanations = 0;
  #limit = FIRST_LIMIT;
  /** By view: clauses in place of views, each with the bound at which one of its watched literals turns false. */
  readonly #watchers: Literals[];

  constructor(trail: Trail) {
    this.#trail = trail;
    this.#watchers = Array.from(trail.bounds, () => new Literals());
  }

  /** For two literals or more, of which no others turned false later than the first two. Returns its number. */
  add({ size, views, values }: Literals): number {
    const clause = this.#uses.push(this.#explanations) - 1;
    for (let index = 0; index < size; index++) this.#literals.push(views[index], values[index]);
    this.#starts.push(this.#literals.size);
    for (let index = 0; index < 2; index++) this.#watchers[views[index] ^ 1].push(clause, 1 - values[index]);
    return clause;
  }

  propagate({ view, value, former }: Entry): void {
    const watchers = this.#watchers[view];
    const { views: clauses, values: thresholds } = watchers;
    this.visits += watchers.size >> 2;
    for (let index = watchers.size - 1; index >= 0; index--) {
      if (thresholds[index] > value || thresholds[index] <= former) continue;
      if (this.#moveWatch(clauses[index], view ^ 1)) watchers.swap(index, --watchers.size);
      else if (this.#trail.hasConflict) return;
    }
  }

  /** Adds the literals that left a clause with only the entry's. */
  explain({ view, source }: Entry, reasons: Literals): void {
    const { views, values } = this.#literals;
    this.#uses[source] = ++this.#explanations;
    for (let index = this.#starts[source]; index < this.#starts[source + 1]; index++) {
      if (views[index] !== view) reasons.push(views[index] ^ 1, 1 - values[index]);
    }
  }

  /** With no decision made and nothing left to propagate: if there are too many, drops the half that lay unused longest. */
  reduce(): void {
    const uses = this.#uses;
    if (uses.length < this.#limit) return;
    const trail = this.#trail;
    const { views, values } = this.#literals;
    const starts = this.#starts;
    const median = Float64Array.from(uses).sort()[uses.length >> 1];
    this.#limit = Math.min(MOST_KEPT, this.#limit * 1.1);
    this.#literals = new Literals();
    this.#starts = [0];
    this.#uses = [];
    for (const watchers of this.#watchers) watchers.size = 0;
    const open = new Literals();
    for (let clause = 0; clause < uses.length; clause++) {
      if (uses[clause] < median) continue;
      let isMet = false;
      open.size = 0;
      for (let index = starts[clause]; index < starts[clause + 1]; index++) {
        isMet ||= trail.bounds[views[index]] >= values[index];
        if (!trail.isFalse(views[index], values[index])) open.push(views[index], values[index]);
      }
      if (!isMet) this.#uses[this.add(open)] = uses[clause];
    }
  }

  /** Finds another literal to watch for the one on `falseView`. If there is none, the other watched one must hold. */
  #moveWatch(clause: number, falseView: number): boolean {
    const trail = this.#trail;
    const { bounds } = trail;
    const literals = this.#literals;
    const { views, values } = literals;
    const first = this.#starts[clause];
    if (views[first] === falseView) literals.swap(first, first + 1);
    this.visits += 4;
    if (bounds[views[first]] >= values[first]) return false;
    this.visits += 8;
    for (let index = first + 2, end = this.#starts[clause + 1]; index < end; index++) {
      if (bounds[views[index] ^ 1] + values[index] > 0) continue;
      this.#watchers[views[index] ^ 1].push(clause, 1 - values[index]);
      literals.swap(first + 1, index);
      return true;
    }
    trail.raise(views[first], values[first], CLAUSE, clause, 0);
    return false;
  }
}
