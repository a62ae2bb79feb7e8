import type { Shape } from 'dagwright/core';
import type { Operation } from './operations.js';

export interface Instruction {
  /** A `loop` has several values, each of which is read by a `result`. */
  readonly operation: Operation | 'input' | 'constant' | 'loop' | 'result';
  /** The indices of earlier instructions. */
  readonly operands: readonly number[];
  /** A constant's value, an input's column, or a result's place. */
  readonly value: number;
  readonly loop?: Loop;
}

/** Arithmetic on the numbers of one row: what every back end translates. */
export interface Program {
  readonly instructions: readonly Instruction[];
  /** For each output column, the instruction that gives it. */
  readonly outputs: readonly number[];
}

/** A program, and the shape in which its outputs form a value. */
export interface ShapedProgram extends Program {
  readonly result: Shape;
}

/**
 * Repeats a body, and may record a value of each step on a tape. Only derivatives use tapes: a loop that replays one
 * has a step for each of its entries, and sees the last first. By place:
 *
 *                      0                       then                  then                 then
 *     operands         the most steps to take  the first states      tapes to replay      other values that it reads
 *     body's inputs    the steps so far        the states            an entry of each     those values
 *     body's outputs   zero to stop            the next states       entries to record
 *     results          the steps taken         the last states       tapes of those
 */
export interface Loop {
  readonly body: Program;
  /** No row takes more steps. */
  readonly limit: number;
  readonly states: number;
  readonly replays: number;
}

/** The most instructions in a program. */
export const MOST_INSTRUCTIONS = 2 ** 23;

/** A pass over a program lets the event loop turn after this many instructions, if it is due. */
export const PAUSE_EVERY = 512;

/** By the index of each loop, the places of the results that the program reads. */
export function resultsRead({ instructions }: Program): Map<number, Set<number>> {
  const read = new Map<number, Set<number>>();
  for (const { operation, operands, value } of instructions)
    if (operation === 'result') read.set(operands[0], (read.get(operands[0]) ?? new Set<number>()).add(value));
  return read;
}
