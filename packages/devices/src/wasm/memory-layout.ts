import { GROUP_ROWS } from 'dagwright/core';
import type { Listing } from '../listing/listing.js';
import type { Schedule } from '../listing/schedule.js';
import { formOf } from './form.js';

export const BLOCK_ROWS = 32;
export const DOUBLE_BYTES = 8;
export const VECTOR_BYTES = 16;

/** Columns are copied through a window of about this many numbers, so memory does not grow with the rows. */
const WINDOW = 2 ** 19;

/** The window has this many parts, so that a thread computes one while others are being filled and emptied. */
export const PARTS = 4;

/** Where things are in a kernel's memory, counted in doubles. Uniforms come first, from 0. */
export class MemoryLayout {
  /** The rows that fit in the window: whole groups in each part. */
  readonly rows: number;
  readonly size: number;
  /** Those of the routines. V8 loads a vector faster than it builds one from immediates. */
  readonly constants: Float64Array;
  readonly firstConstant: number;
  readonly #places = new Map<number, number>();
  readonly #columns: number;
  readonly #scratch: number;
  readonly #slots: number;
  readonly #window: number;
  readonly #totals: number;
  readonly #stride: number;

  constructor(listing: Listing, { slots }: Schedule) {
    const routines = [...listing.routines];
    const used = routines
      .flatMap(({ complete, common }) => (common ? [complete, common.program] : complete))
      .map(formOf);
    const ofRoutines = [
      ...used.flatMap((form) => form.listing.constants as number[]),
      ...routines.flatMap(({ common }) => (common ? [common.least, common.most] : [])),
    ];
    this.constants = Float64Array.from(new Set([...ofRoutines, ...(listing.hasRandom ? [1, 1 - 2 ** -53] : [])]));
    this.firstConstant = listing.constants.length;
    this.constants.forEach((value, at) => this.#places.set(value, this.firstConstant + at));

    const width = Math.max(1, listing.columns.length + listing.outputs);
    this.#columns = listing.columns.length;
    this.rows = Math.max(1, Math.round(WINDOW / width / (PARTS * GROUP_ROWS))) * PARTS * GROUP_ROWS;
    // One cache line of padding keeps the same row of all columns from competing for one set of the cache.
    this.#stride = this.rows + 8;
    this.#scratch = Math.ceil((this.firstConstant + this.constants.length) / 8) * 8;
    this.#slots = slots;
    this.#window = this.formSlot(Math.max(0, ...used.map((form) => form.slots)));
    this.#totals = this.#window + width * this.#stride;
    this.size = this.total(listing.outputs);
  }

  constant(value: number): number {
    return this.#places.get(value)!;
  }

  slot(place: number): number {
    return this.#scratch + place * BLOCK_ROWS;
  }

  /** One routine runs at a time, so all share these. */
  formSlot(place: number): number {
    return this.slot(this.#slots + place);
  }

  column(place: number): number {
    return this.#window + place * this.#stride;
  }

  output(place: number): number {
    return this.column(this.#columns + place);
  }

  /** An output's total for each group of the window. */
  total(place: number): number {
    return this.#totals + (place * this.rows) / GROUP_ROWS;
  }
}
