// The functions that stages call. Their parameters are the byte addresses of the stage's slots.
import type { Routine } from '../functions/routines.js';
import { threefry, type WordArithmetic, type Words } from '../functions/threefry.js';
import type { Program } from '../program/program.js';
import { FIRST_VECTOR, type Assembler } from './assembler.js';
import { emitChunks, emitNextRows, IN_BLOCK, type Address } from './emit-chunk.js';
import { formOf } from './form.js';
import { BLOCK_ROWS, DOUBLE_BYTES, VECTOR_BYTES, type MemoryLayout } from './memory-layout.js';
import { OPCODES, type Opcode } from './opcodes.js';

const { get, set, integer, load } = OPCODES;

/** More than the generator's words. */
const RANDOM_VECTORS = 128;

export function emitRoutine({ operands, complete, common }: Routine, layout: MemoryLayout, out: Assembler): number {
  const emitForm = (program: Program): number => {
    const { listing, chunks, ways } = formOf(program);
    const address: Address = ({ operation, place }) => {
      if (operation === 'uniform') return [undefined, layout.constant(listing.constants[place]!)];
      if (operation === 'load' || operation === 'store') return [IN_BLOCK, layout.formSlot(place)];
      return [operation === 'column' ? listing.columns[place] : operands, 0];
    };
    return emitChunks(chunks, ways, listing.constants, address, new Int32Array(listing.lines.length), out);
  };
  const general = emitForm(complete);
  if (common === undefined) return general;
  const usual = emitForm(common.program);

  out.begin(3);
  emitAllWithin(common.least, common.most, layout, out);
  for (const form of [usual, general]) {
    out.emit(form === usual ? OPCODES.if : OPCODES.else);
    for (const parameter of [0, 1, 2]) out.emit(get, parameter);
    out.emit(OPCODES.call, form);
  }
  out.emit(OPCODES.end);
  return out.end();
}

/**
 * Whether the block at the first parameter lies within the bounds. It compares the high words of four rows at a time, so
 * a row at the very edge counts as outside. Signed words order positive doubles, and unsigned ones negative doubles.
 */
function emitAllWithin(least: number, most: number, layout: MemoryLayout, out: Assembler): void {
  const [words, upper, lower] = [0, 1, 2].map((at) => FIRST_VECTOR + at);
  const sides = [
    { local: upper, bound: most, furthest: OPCODES.maxWords, isInside: OPCODES.wordsBelow },
    least > 0
      ? { local: lower, bound: least, furthest: OPCODES.minWords, isInside: OPCODES.wordsAbove }
      : { local: lower, bound: least, furthest: OPCODES.maxUnsigned, isInside: OPCODES.unsignedBelow },
  ];
  for (let offset = 0; offset < BLOCK_ROWS * DOUBLE_BYTES; offset += 2 * VECTOR_BYTES) {
    for (const vector of [0, VECTOR_BYTES]) {
      out.emit(get, 0);
      out.emit(load, offset + vector);
    }
    out.emit(OPCODES.highWords);
    out.emit(set, words);
    for (const { local, furthest } of sides) {
      out.emit(get, words);
      out.emit(get, offset === 0 ? words : local);
      out.emit(furthest);
      out.emit(set, local);
    }
  }
  for (const { local, bound, isInside } of sides) {
    out.emit(get, local);
    emitConstant(bound, layout, out);
    emitConstant(bound, layout, out);
    out.emit(OPCODES.highWords);
    out.emit(isInside);
  }
  out.emit(OPCODES.and);
  out.emit(OPCODES.allTrue);
}

/** Four rows at a time. A word is the local that holds it. */
export function emitRandom(layout: MemoryLayout, out: Assembler): number {
  let locals = FIRST_VECTOR;
  const keep = (): number => {
    out.emit(set, locals);
    return locals++;
  };
  const binary = (opcode: Opcode) => (a: number, b: number) => {
    out.emit(get, a);
    out.emit(get, b);
    out.emit(opcode);
    return keep();
  };
  const shift = (opcode: Opcode, word: number, bits: number): void => {
    out.emit(get, word);
    out.emit(integer, bits);
    out.emit(opcode);
  };
  const words: WordArithmetic<number> = {
    add: binary(OPCODES.addWords),
    xor: binary(OPCODES.xor),
    constant(value) {
      out.emit(integer, value);
      out.emit(OPCODES.splatWord);
      return keep();
    },
    rotateLeft(word, bits) {
      shift(OPCODES.shiftWordsLeft, word, bits);
      shift(OPCODES.shiftWordsRight, word, 32 - bits);
      out.emit(OPCODES.or);
      return keep();
    },
  };
  const wordsAt = (pointer: number): Words<number> => {
    const [first, second] = [0, VECTOR_BYTES].map((offset) => {
      out.emit(get, pointer);
      out.emit(load, offset);
      return keep();
    });
    return [binary(OPCODES.highWords)(first, second), binary(OPCODES.lowWords)(first, second)];
  };

  out.begin(RANDOM_VECTORS);
  out.emit(OPCODES.loop);
  const [high, low] = threefry(words, wordsAt(0), wordsAt(1));
  [OPCODES.zipFirst, OPCODES.zipSecond].forEach((zip, half) => {
    out.emit(get, 2);
    shift(OPCODES.shiftLanesRight, binary(zip)(low, high), 12);
    emitConstant(1, layout, out);
    out.emit(OPCODES.or);
    emitConstant(1 - 2 ** -53, layout, out);
    out.emit(OPCODES.sub);
    out.emit(OPCODES.store, half * VECTOR_BYTES);
  });
  emitNextRows([0, 1, 2], 2 * VECTOR_BYTES, out);
  return out.end();
}

/** Each row has its own place on a tape, so these go row by row. */
export function emitTapeAccess(callee: 'record' | 'replay', out: Assembler): number {
  const [tape, at, value] = [0, 1, 2];
  const entry = (): void => {
    out.emit(get, at);
    out.emit(OPCODES.loadDouble, 0);
    out.emit(OPCODES.truncate);
    out.emit(integer, Math.log2(BLOCK_ROWS * DOUBLE_BYTES));
    out.emit(OPCODES.shiftLeft);
    out.emit(get, tape);
    out.emit(OPCODES.plus);
  };
  out.begin(0);
  out.emit(OPCODES.loop);
  if (callee === 'record') entry();
  out.emit(get, value);
  if (callee === 'replay') entry();
  out.emit(OPCODES.loadDouble, 0);
  out.emit(OPCODES.storeDouble, 0);
  emitNextRows([tape, at, value], DOUBLE_BYTES, out);
  return out.end();
}

function emitConstant(value: number, layout: MemoryLayout, out: Assembler): void {
  out.emit(integer, layout.constant(value) * DOUBLE_BYTES);
  out.emit(OPCODES.loadSplat, 0);
}
