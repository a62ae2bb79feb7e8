import type { Work } from 'dagwright/core';
import { LIBRARY_CALLS } from '../program/operations.js';
import type { Schedule, Step } from '../program/schedule.js';
import { OPCODES, type Assembler } from './assembler.js';
import { BLOCK_ROWS, type MemoryLayout } from './memory-layout.js';

const DOUBLE_BYTES = 8;
const VECTOR_BYTES = 16;

/** The locals of a chunk: byte offsets of the current rows in the window and in the block, then its vectors. */
const ROW = 0;
const IN_BLOCK = 1;
const FIRST_VECTOR = 2;

const { get, set, tee, integer, plus, below, branchIf, call, load, store } = OPCODES;

/**
 * A function for each chunk, which computes one block two rows at a time, and `run(from, to)`, which does the
 * whole blocks between two byte offsets in the window.
 */
export function* emitModule(schedule: Schedule, layout: MemoryLayout, out: Assembler): Work<void> {
  const locals = new Int32Array(schedule.values);
  for (const steps of schedule.chunks) {
    out.begin(steps.length);
    out.emit(OPCODES.loop);
    for (let index = 0; index < steps.length; index++)
      emitStep(steps[index], FIRST_VECTOR + index, locals, layout, out);
    emitAdvance(ROW, VECTOR_BYTES, out);
    out.emit(set, ROW);
    emitAdvance(IN_BLOCK, VECTOR_BYTES, out);
    out.emit(tee, IN_BLOCK);
    out.emit(integer, BLOCK_ROWS * DOUBLE_BYTES);
    emitRepeatIfBelow(out);
    out.end();
    yield;
  }

  const [offset, limit] = [0, 1];
  out.begin(0);
  out.emit(OPCODES.loop);
  schedule.chunks.forEach((_, chunk) => {
    out.emit(get, offset);
    out.emit(integer, 0);
    out.emit(call, LIBRARY_CALLS.length + chunk);
  });
  emitAdvance(offset, BLOCK_ROWS * DOUBLE_BYTES, out);
  out.emit(tee, offset);
  out.emit(get, limit);
  emitRepeatIfBelow(out);
  out.end();
}

function emitStep(step: Step, local: number, locals: Int32Array, layout: MemoryLayout, out: Assembler): void {
  const { operation, operands, value, place } = step;
  switch (operation) {
    case 'store':
    case 'output':
      out.emit(get, operation === 'store' ? IN_BLOCK : ROW);
      out.emit(get, locals[value]);
      return out.emit(store, (operation === 'store' ? layout.slot(place) : layout.output(place)) * DOUBLE_BYTES);
    case 'load':
    case 'column':
      out.emit(get, operation === 'load' ? IN_BLOCK : ROW);
      out.emit(load, (operation === 'load' ? layout.slot(place) : layout.column(place)) * DOUBLE_BYTES);
      break;
    case 'uniform':
      out.emit(integer, 0);
      out.emit(OPCODES.loadSplat, place * DOUBLE_BYTES);
      break;
    case 'ifLess':
    case 'ifAtMost':
    case 'ifEqual':
      for (const position of [2, 3, 0, 1]) out.emit(get, locals[operands[position]]);
      out.emit(OPCODES[operation]);
      out.emit(OPCODES.choose);
      break;
    case 'exp':
    case 'log':
    case 'sin':
    case 'cos':
    case 'pow':
      for (const lane of [0, 1]) {
        for (const operand of operands) {
          out.emit(get, locals[operand]);
          out.emit(OPCODES.extractLane, lane);
        }
        out.emit(call, LIBRARY_CALLS.indexOf(operation));
        out.emit(lane === 0 ? OPCODES.splat : OPCODES.replaceLane, lane);
      }
      break;
    default:
      for (let i = 0; i < operands.length; i++) out.emit(get, locals[operands[i]]);
      out.emit(OPCODES[operation]);
  }
  locals[value] = local;
  out.emit(set, local);
}

function emitAdvance(local: number, bytes: number, out: Assembler): void {
  out.emit(get, local);
  out.emit(integer, bytes);
  out.emit(plus);
}

function emitRepeatIfBelow(out: Assembler): void {
  out.emit(below);
  out.emit(branchIf, 0);
  out.emit(OPCODES.end);
}
