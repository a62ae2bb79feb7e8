/*
 * Rows are combined in groups that start at multiples of GROUP_ROWS, in a fixed order, and the groups' totals are added
 * exactly. So no bit depends on how rows were split, and the error does not grow with their number.
 */
import { GROUP_ROWS } from '../../plugins/device.js';
import { columnsIn } from './columns.js';
import { ExactSum } from './exact-sum.js';
import type { Reduction } from './signature.js';

/** What changes no total. It fills the last group. */
const NEUTRAL = { sum: -0, mean: -0, min: Infinity, max: -Infinity };

/** The reduction of each column of a result. Rows may come in any order. */
export class Totals {
  readonly #reduction: Reduction;
  readonly #rows: number;
  readonly #sums: ExactSum[];
  readonly #extremes: Float64Array;
  /** By their first row, the groups of which only some rows have come. */
  readonly #partial = new Map<number, { readonly columns: Float64Array[]; missing: number }>();

  constructor(reduction: Reduction, width: number, rows: number) {
    const isSum = reduction === 'sum' || reduction === 'mean';
    this.#reduction = reduction;
    this.#rows = rows;
    this.#sums = Array.from({ length: isSum ? width : 0 }, () => new ExactSum());
    this.#extremes = new Float64Array(isSum ? 0 : width).fill(NEUTRAL[reduction]);
  }

  /** Takes the total of each of some groups. */
  addGroups(columns: readonly Float64Array[]): void {
    columns.forEach((totals, column) => {
      if (this.#sums.length > 0) this.#sums[column].addAll(totals);
      else for (let group = 0; group < totals.length; group++) this.#add(column, totals[group]);
    });
  }

  /** Takes the rows from `start` on, and may write over them. */
  addRows(columns: readonly Float64Array[], start: number): void {
    const end = start + (columns[0]?.length ?? 0);
    for (let first = start - (start % GROUP_ROWS); first < end; first += GROUP_ROWS) {
      const [from, to] = [Math.max(first, start), Math.min(first + GROUP_ROWS, end)];
      const parts = columns.map((rows) => rows.subarray(from - start, to - start));
      if (to - from === GROUP_ROWS) parts.forEach((part, column) => this.#addGroup(column, part));
      else this.#addPart(parts, first, from);
    }
  }

  of(column: number): number {
    return this.#sums[column]?.over(this.#reduction === 'mean' ? this.#rows : 1) ?? this.#extremes[column];
  }

  #addPart(parts: readonly Float64Array[], first: number, from: number): void {
    const group = this.#partial.get(first) ?? {
      columns: columnsIn(
        new Float64Array(parts.length * GROUP_ROWS).fill(NEUTRAL[this.#reduction]),
        parts.length,
        GROUP_ROWS,
      ),
      missing: Math.min(GROUP_ROWS, this.#rows - first),
    };
    this.#partial.set(first, group);
    parts.forEach((part, column) => group.columns[column].set(part, from - first));
    if ((group.missing -= parts[0].length) > 0) return;
    this.#partial.delete(first);
    group.columns.forEach((rows, column) => this.#addGroup(column, rows));
  }

  #addGroup(column: number, rows: Float64Array): void {
    if (this.#sums.length === 0) return rows.forEach((value) => this.#add(column, value));
    for (let half = rows.length >> 1; half > 0; half >>= 1)
      for (let row = 0; row < half; row++) rows[row] += rows[row + half];
    return this.#add(column, rows[0]);
  }

  #add(column: number, value: number): void {
    const extremes = this.#extremes;
    if (this.#reduction === 'min') extremes[column] = Math.min(extremes[column], value);
    else if (this.#reduction === 'max') extremes[column] = Math.max(extremes[column], value);
    else this.#sums[column].add(value);
  }
}
