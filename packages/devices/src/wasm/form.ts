import { atOnce } from 'dagwright/core';
import { Listing } from '../listing/listing.js';
import { scheduleOf, type Schedule } from '../listing/schedule.js';
import type { Program } from '../program/program.js';

/**
 * A function is one long chain of operations, each of which waits for the last. So it is cut into short loops, in which
 * the processor can work on many rows at once. A long function has chains enough of its own, and fewer registers to spare.
 */
const loopsFor = (lines: number): { operations: number; ways: number } =>
  lines <= 300 ? { operations: 16, ways: 4 } : { operations: 32, ways: 2 };

/** One form of a routine, whose chunks take `ways` vectors at a time. Its slots are not those of the kernel. */
export interface Form extends Pick<Schedule, 'chunks' | 'slots'> {
  readonly listing: Listing;
  readonly ways: number;
}

const forms = new WeakMap<Program, Form>();

export function formOf(program: Program): Form {
  if (!forms.has(program)) {
    const listing = atOnce(Listing.of(program, []));
    const { operations, ways } = loopsFor(listing.lines.length);
    const { chunks, slots } = atOnce(scheduleOf(listing, operations));
    forms.set(program, { listing, ways, chunks, slots });
  }
  return forms.get(program)!;
}
