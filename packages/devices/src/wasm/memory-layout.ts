import type { Schedule } from '../program/schedule.js';

export const BLOCK_ROWS = 32;

/** Columns are copied through a window of about this many numbers, so memory does not grow with the rows. */
const WINDOW = 2 ** 19;

/** Where things are in a kernel's memory, counted in doubles. */
export class MemoryLayout {
  /** The rows that fit in the window: a multiple of 16 blocks. */
  readonly rows: number;
  readonly size: number;
  readonly #schedule: Schedule;
  readonly #scratch: number;
  readonly #window: number;
  readonly #stride: number;

  constructor(schedule: Schedule) {
    const width = Math.max(1, schedule.columns.length + schedule.outputs);
    this.#schedule = schedule;
    this.rows = Math.ceil(WINDOW / width / 512) * 512;
    // One cache line of padding keeps the same row of all columns from competing for one set of the cache.
    this.#stride = this.rows + 8;
    this.#scratch = Math.ceil(schedule.constants.length / 8) * 8;
    this.#window = this.#scratch + schedule.slots * BLOCK_ROWS;
    this.size = this.#window + width * this.#stride;
  }

  /** Uniforms come first, from 0. */
  slot(place: number): number {
    return this.#scratch + place * BLOCK_ROWS;
  }

  column(place: number): number {
    return this.#window + place * this.#stride;
  }

  output(place: number): number {
    return this.column(this.#schedule.columns.length + place);
  }
}
