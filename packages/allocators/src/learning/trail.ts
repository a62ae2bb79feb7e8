/** Why a bound rose. */
export const DECISION = 0;
export const PRECEDENCE = 1;
export const CLAUSE = 2;
export const TIMETABLE = 3;
export const DISJUNCTION = 4;

export const NO_ENTRY = -1;

/**
 * The bounds of whole-number variables, and the history of how each rose.
 *
 * Variable `x` has two views: `2x` is the variable, and `2x + 1` is its negative. Only lower bounds are kept, since the
 * upper bound of a view is minus the lower bound of `view ^ 1`. A literal is a view and a value, and says that the view
 * is at least the value. So literals need no table, and a fine unit of time costs nothing.
 */
export class Trail {
  /** By view. */
  readonly bounds: Float64Array;
  readonly entries: Entry[] = [];
  size = 0;
  /** Whether the last entry has left its variable with no value. */
  hasConflict = false;
  /** By view: its latest entry. */
  readonly #latest: Int32Array;
  /** By level, from 1: the entry of its decision. */
  readonly #decisions: number[] = [];

  constructor(bounds: Float64Array) {
    this.bounds = bounds;
    this.#latest = new Int32Array(bounds.length).fill(NO_ENTRY);
  }

  get level(): number {
    return this.#decisions.length;
  }

  isFalse(view: number, value: number): boolean {
    return this.bounds[view ^ 1] + value > 0;
  }

  isOpen(view: number, value: number): boolean {
    return this.bounds[view] < value && !this.isFalse(view, value);
  }

  /** For a literal that does not hold yet. `source` and `detail` are for whatever explains the cause. */
  raise(view: number, value: number, cause: number, source: number, detail: number): void {
    if (this.size === this.entries.length) this.entries.push(new Entry());
    const entry = this.entries[this.size];
    entry.view = view;
    entry.value = value;
    entry.former = this.bounds[view];
    entry.previous = this.#latest[view];
    entry.level = this.#decisions.length;
    entry.cause = cause;
    entry.source = source;
    entry.detail = detail;
    this.#latest[view] = this.size++;
    this.bounds[view] = value;
    this.hasConflict = this.isFalse(view, value);
  }

  decide(view: number, value: number): void {
    this.#decisions.push(this.size);
    this.raise(view, value, DECISION, 0, 0);
  }

  /** The entry that made a true literal true, or NO_ENTRY if it needs no decision. */
  entryOf(view: number, value: number): number {
    const { entries } = this;
    let index = this.#latest[view];
    while (index !== NO_ENTRY && entries[index].former >= value) index = entries[index].previous;
    return index === NO_ENTRY || entries[index].level === 0 ? NO_ENTRY : index;
  }

  /** Takes back every decision after the first `level`. */
  backtrack(level: number): void {
    if (level >= this.level) return;
    for (const size = this.#decisions[level]; this.size > size;) {
      const { view, former, previous } = this.entries[--this.size];
      this.bounds[view] = former;
      this.#latest[view] = previous;
    }
    this.#decisions.length = level;
    this.hasConflict = false;
  }
}

/** Times start as NaN, so that the engine keeps them as doubles from the first. */
export class Entry {
  view = 0;
  value = NaN;
  former = NaN;
  /** The view's entry before this one. */
  previous = NO_ENTRY;
  level = 0;
  cause = DECISION;
  source = 0;
  detail = NaN;
}
