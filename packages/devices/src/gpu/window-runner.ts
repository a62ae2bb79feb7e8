import { GROUP_ROWS, type Job } from 'dagwright/core';
import type { Listing } from '../listing/listing.js';
import type { ReduciblePiece } from '../machine/abilities.js';
import type { SharedProgram } from './shared-connection.js';

/** The most numbers of a window that travel, or that a software adapter holds. So memory does not grow with the rows. */
const HOST_NUMBERS = 2 ** 21;

/** The most numbers in a buffer of a GPU. Ranges, tapes and rows that are reduced stay there. */
const GPU_NUMBERS = 2 ** 24;

/**
 * The rows of a loop can suddenly take every step, and a system resets a GPU whose launch takes seconds. So a window has at
 * most this many operations, unless it would then have too few rows to keep a large GPU busy.
 */
const MOST_OPERATIONS = 5e9;
const BUSY_ROWS = 2 ** 18;

/** Runs one kernel on one adapter, in windows that fit its limits. */
export class WindowRunner {
  readonly #program: SharedProgram;
  readonly #listing: Listing;
  readonly #reduce: Job['reduce'];
  /** The most in a window. */
  readonly #rows: number;

  constructor(program: SharedProgram, listing: Listing, reduce: Job['reduce'], isSoftware: boolean) {
    const { limits } = program;
    const numbers = Math.min(isSoftware ? HOST_NUMBERS : GPU_NUMBERS, limits.numbers);
    const width = Math.max(listing.columns.length, listing.outputs + listing.tapeLength, 1);
    const timely = Math.max(listing.rowsFor(MOST_OPERATIONS, 1), BUSY_ROWS);
    this.#program = program;
    this.#listing = listing;
    this.#reduce = reduce;
    this.#rows = Math.min(limits.rows, Math.floor(numbers / width), timely);
  }

  /** Drivers put off much of their compiling until the first launch, which would then count against their speed. */
  async warmUp(): Promise<void> {
    const listing = this.#listing;
    const row = (): Float64Array => new Float64Array(1);
    const outputs = Array.from({ length: listing.outputs }, row);
    const uniforms = new Float64Array(listing.constants.length);
    const window = { rows: 1, columns: listing.columns.map(row), uniforms, outputs, scratch: listing.tapeLength };
    if (outputs.length > 0) await this.#program.run(window);
  }

  get holdsGroup(): boolean {
    return this.#rows >= GROUP_ROWS;
  }

  async run(piece: ReduciblePiece): Promise<void> {
    const listing = this.#listing;
    if (listing.outputs === 0) return;
    const reduce = piece.reduce === true ? this.#reduce : undefined;
    const inputs = listing.columnsOf<Float64Array | number>(piece);
    const uniforms = listing.uniformsOf(piece);

    const travelling = Math.max(
      inputs.filter((input) => typeof input !== 'number').length,
      reduce ? 0 : listing.outputs,
    );
    const multiple = reduce ? GROUP_ROWS : 1;
    const rows = Math.max(1, Math.floor(Math.min(this.#rows, HOST_NUMBERS / travelling) / multiple)) * multiple;
    const place = (row: number): number => (reduce ? (row - piece.start) / GROUP_ROWS : row);

    for (let start = piece.start; start < piece.end; start += rows) {
      const end = Math.min(start + rows, piece.end);
      const columns = inputs.map((input) => (typeof input === 'number' ? input + start : input.subarray(start, end)));
      const outputs = piece.outputs.map((output) => output.subarray(place(start), place(end)));
      const window = { rows: end - start, columns, uniforms, reduce, outputs, scratch: listing.tapeLength };
      await this.#program.run(window);
    }
  }

  close(): Promise<void> {
    return this.#program.close();
  }
}
