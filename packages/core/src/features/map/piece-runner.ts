import { isThenable } from '../../base/awaitable.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { GROUP_ROWS, type Piece } from '../../plugins/device.js';
import { columnsIn, sliceOf, written, type Column } from './columns.js';
import type { Compiled } from './compiled-job.js';
import type { Output } from './output.js';
import { isRange } from './range.js';

/** The most numbers in the arrays that stand for a piece's ranges and reduced outputs. */
const BUFFERED = 2 ** 19;

/** Some rows to compute. */
export interface Rows {
  readonly columns: readonly Column[];
  readonly count: number;
  readonly output: Output;
  /** The row of `output` that takes the first. A multiple of GROUP_ROWS. */
  readonly offset: number;
}

/** Runs pieces of some rows on one lane. A kernel needs to know nothing of ranges or reductions. */
export class PieceRunner {
  readonly #compiled: Compiled;
  readonly #rows: Rows;
  readonly #ranges: number;
  readonly #buffers: Float64Array[] = [];
  /** How many of them the current piece has. */
  #used = 0;

  constructor(compiled: Compiled, rows: Rows) {
    this.#compiled = compiled;
    this.#rows = rows;
    this.#ranges = rows.columns.filter(isRange).length;
  }

  /** Where a piece of about so many rows ends. A long one that is reduced starts and ends with a group, or with the rows. */
  endOf(start: number, wanted: number, limit: number): number {
    const { kernel, speed } = this.#compiled;
    const { totals, width } = this.#rows.output;
    const ranges = kernel.takesRanges === true ? 0 : this.#ranges;
    const results = totals === undefined ? 0 : kernel.reduce === undefined ? width : width / GROUP_ROWS;
    const rows = Math.min(wanted, Math.max(speed.grain, Math.ceil(BUFFERED / (ranges + results))));
    if (totals === undefined) return Math.min(start + rows, limit);
    if (start % GROUP_ROWS === 0 && rows >= GROUP_ROWS)
      return Math.min(start + Math.ceil(rows / GROUP_ROWS) * GROUP_ROWS, limit);
    return Math.min(start + rows, start - (start % GROUP_ROWS) + GROUP_ROWS, limit);
  }

  /** Throws if the caller has broken its word to leave the columns alone. */
  checkColumns(): void {
    const { columns, count } = this.#rows;
    if (columns.every((column) => typeof column === 'number' || isRange(column) || column.length === count)) return;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      'A column was resized or transferred while engine.map() read it. Leave columns alone until it has finished.',
    );
  }

  async run(start: number, end: number, lane: number, units: Piece['units']): Promise<void> {
    const { kernel, speed } = this.#compiled;
    const { output, offset } = this.#rows;
    const began = performance.now();
    const whole =
      output.totals !== undefined && kernel.reduce !== undefined ? end - ((end - start) % GROUP_ROWS) : start;
    const done: { readonly piece: Piece; readonly first: number }[] = [];
    let blocking = true;
    this.#used = 0;
    for (const [first, last] of [
      [start, whole],
      [whole, end],
    ]) {
      if (first === last) continue;
      const piece = { ...this.#prepare(first, last, last === whole), lane, units };
      const running = last === whole ? kernel.reduce!(piece) : kernel.run(piece);
      blocking &&= !isThenable(running);
      if (!blocking) await running;
      done.push({ piece, first });
    }
    // Only now, since rows that have failed are computed again.
    for (const { piece, first } of done) {
      if (first < whole) output.totals!.addGroups(piece.outputs);
      else output.totals?.addRows(piece.outputs, offset + first);
    }
    speed.observe(lane, end - start, performance.now() - began, blocking);
  }

  #prepare(start: number, end: number, reduce: boolean): Omit<Piece, 'lane' | 'units'> {
    const { columns, count, output, offset } = this.#rows;
    if (this.#ranges === 0 && output.totals === undefined && (output.columns[0]?.length ?? count) === count)
      return { inputs: columns as Piece['inputs'], outputs: output.columns, start, end };

    const borrow = (length: number): Float64Array => {
      if (!(this.#buffers[this.#used]?.length >= length)) this.#buffers[this.#used] = new Float64Array(length);
      return this.#buffers[this.#used++].subarray(0, length);
    };
    const rows = end - start;
    const { takesRanges } = this.#compiled.kernel;
    const inputs = columns.map((column) =>
      takesRanges === true && isRange(column) ? column.start + start : written(sliceOf(column, start, end), borrow),
    );
    const piece = { inputs, start: 0, end: rows };
    if (output.totals === undefined)
      return { ...piece, outputs: output.columns.map((column) => column.subarray(offset + start, offset + end)) };
    const length = reduce ? rows / GROUP_ROWS : rows;
    return { ...piece, outputs: columnsIn(borrow(output.width * length), output.width, length) };
  }
}
