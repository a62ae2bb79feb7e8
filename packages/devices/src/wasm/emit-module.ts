import { GROUP_ROWS, type Job, type Work } from 'dagwright/core';
import type { Listing } from '../listing/listing.js';
import type { Callee, Schedule, Step } from '../listing/schedule.js';
import { FIRST_VECTOR, type Assembler } from './assembler.js';
import { emitRandom, emitRoutine, emitTapeAccess } from './emit-callees.js';
import { emitAdvance, emitChunks, emitRepeatIfBelow, IN_BLOCK, type Address } from './emit-chunk.js';
import { BLOCK_ROWS, DOUBLE_BYTES, VECTOR_BYTES, type MemoryLayout } from './memory-layout.js';
import { OPCODES } from './opcodes.js';

const BLOCK_BYTES = BLOCK_ROWS * DOUBLE_BYTES;

/** A chunk's parameters: the byte offsets of its rows in the window's columns, and in its outputs. */
const [ROW, OUTPUT_ROW] = [0, 1];

/** A chunk of so many steps, or with so many values at once, has registers for two vectors at a time. */
const [SHORT_CHUNK, FEW_VALUES] = [48, 8];

const CURSOR = 3;

const COMBINED = { sum: OPCODES.add, min: OPCODES.min, max: OPCODES.max };

const { get, set, tee, integer, call, load, end } = OPCODES;

/**
 * Ends with `run(from, to, reduce)`, which does the whole blocks between two byte offsets in the window. With `reduce`,
 * it writes the totals of each group instead of the outputs.
 */
export function* emitModule(
  listing: Listing,
  schedule: Schedule,
  layout: MemoryLayout,
  reduce: Job['reduce'],
  out: Assembler,
): Work<void> {
  const address: Address = ({ operation, place }) => {
    if (operation === 'uniform') return [undefined, place];
    if (operation === 'column') return [ROW, layout.column(place)];
    return operation === 'output' ? [OUTPUT_ROW, layout.output(place)] : [IN_BLOCK, layout.slot(place)];
  };
  const locals = new Int32Array(listing.lines.length);
  for (const steps of schedule.chunks) {
    emitChunks([steps], hasRegistersToSpare(steps) ? 2 : 1, listing.constants, address, locals, out);
    yield;
  }
  const callees = new Map<Callee, number>();
  for (const routine of listing.routines) callees.set(routine.name, emitRoutine(routine, layout, out));
  if (listing.hasRandom) callees.set('random', emitRandom(layout, out));
  if (listing.tapeLength > 0)
    for (const name of ['record', 'replay'] as const) callees.set(name, emitTapeAccess(name, out));
  const blocks = emitBlocks(schedule, layout, callees, out);
  const total = reduce && emitTotal(reduce, out);

  const [from, to, reduces] = [0, 1, 2];
  out.begin(0);
  if (total !== undefined) {
    out.emit(get, reduces);
    out.emit(OPCODES.if);
    out.emit(OPCODES.loop);
    // Every group's outputs go to the same place, which so stays in the cache.
    out.emit(get, from);
    out.emit(integer, 0);
    emitAdvance(from, GROUP_ROWS * DOUBLE_BYTES, tee, out);
    out.emit(call, blocks);
    for (let place = 0; place < listing.outputs; place++) {
      out.emit(integer, layout.output(place) * DOUBLE_BYTES);
      out.emit(get, from);
      out.emit(integer, Math.log2(GROUP_ROWS));
      out.emit(OPCODES.shiftRight);
      out.emit(integer, (layout.total(place) - 1) * DOUBLE_BYTES);
      out.emit(call, total);
    }
    out.emit(get, from);
    out.emit(get, to);
    emitRepeatIfBelow(out);
    out.emit(OPCODES.else);
  }
  for (const local of [from, from, to]) out.emit(get, local);
  out.emit(call, blocks);
  if (total !== undefined) out.emit(end);
  out.end();
}

function hasRegistersToSpare(steps: readonly Step[]): boolean {
  if (steps.length <= SHORT_CHUNK) return true;
  const needed = new Set<number>();
  for (const { operation, value, operands } of steps.toReversed()) {
    if (operation === 'store' || operation === 'output') needed.add(value);
    else needed.delete(value);
    for (const operand of operands) needed.add(operand);
    if (needed.size > FEW_VALUES) return false;
  }
  return true;
}

/** A function that takes a chunk's parameters and a limit for the first, and does the stages to each block. */
function emitBlocks(
  { stages }: Schedule,
  layout: MemoryLayout,
  callees: ReadonlyMap<Callee, number>,
  out: Assembler,
): number {
  const bytesTo = (slot = 0): number => layout.slot(slot) * DOUBLE_BYTES;
  const limit = 2;
  out.begin(0);
  out.emit(OPCODES.loop);
  for (const stage of stages) {
    if (stage.kind === 'chunk') {
      for (const local of [ROW, OUTPUT_ROW, limit]) out.emit(get, local);
      out.emit(call, stage.chunk);
    } else if (stage.kind === 'call') {
      for (const parameter of [0, 1, 2]) out.emit(integer, bytesTo(stage.slots[parameter]));
      out.emit(call, callees.get(stage.callee)!);
    } else if (stage.kind === 'while') {
      out.emit(OPCODES.loop);
      for (let offset = 0; offset < BLOCK_BYTES; offset += VECTOR_BYTES) {
        out.emit(integer, 0);
        out.emit(load, bytesTo(stage.slot) + offset);
        if (offset > 0) out.emit(OPCODES.or);
      }
      out.emit(OPCODES.anyTrue);
      out.emit(OPCODES.if);
    } else {
      out.emit(OPCODES.branch, 1);
      out.emit(end);
      out.emit(end);
    }
  }
  emitAdvance(OUTPUT_ROW, BLOCK_BYTES, set, out);
  emitAdvance(ROW, BLOCK_BYTES, tee, out);
  out.emit(get, limit);
  emitRepeatIfBelow(out);
  return out.end();
}

/** A function that takes the address of a group, and two numbers whose sum is the address for its total. */
function emitTotal(reduce: keyof typeof COMBINED, out: Assembler): number {
  // Of the first `rows`, those that halving again and again would combine into the two at the cursor.
  const every = (rows: number, stride: number, first = 0): void => {
    if (stride === rows) {
      out.emit(get, CURSOR);
      return out.emit(load, first * DOUBLE_BYTES);
    }
    every(rows, 2 * stride, first);
    every(rows, 2 * stride, first + stride);
    return out.emit(COMBINED[reduce]);
  };
  const rewind = (): void => {
    out.emit(get, 0);
    out.emit(set, CURSOR);
  };
  out.begin(1);
  // Three halvings at a time. V8 loads all operands of an expression first, so more would not fit in registers.
  for (const rows of [GROUP_ROWS, GROUP_ROWS / 8]) {
    rewind();
    out.emit(OPCODES.loop);
    out.emit(get, CURSOR);
    every(rows, rows / 8);
    out.emit(OPCODES.store, 0);
    emitAdvance(CURSOR, VECTOR_BYTES, tee, out);
    out.emit(get, 0);
    out.emit(integer, (rows / 8) * DOUBLE_BYTES);
    out.emit(OPCODES.plus);
    emitRepeatIfBelow(out);
  }
  rewind();
  out.emit(get, 1);
  out.emit(get, 2);
  out.emit(OPCODES.plus);
  every(GROUP_ROWS / 64, 2);
  out.emit(tee, FIRST_VECTOR);
  out.emit(get, FIRST_VECTOR);
  out.emit(get, FIRST_VECTOR);
  out.emit(OPCODES.swapLanes);
  out.emit(COMBINED[reduce]);
  out.emit(OPCODES.extractLane, 0);
  out.emit(OPCODES.storeDouble, 0);
  return out.end();
}
