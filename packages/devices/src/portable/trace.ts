// The program that devices of other packages get. It has only the operations of the first release, so they can take all.
import { DagwrightError, inSlices, type Job, type Shape, type Work } from 'dagwright/core';
import { expandComposed, isFunction } from '../functions/routines.js';
import { interpret as interpretAny, meaningOf } from '../listing/interpret.js';
import { traceJob } from '../numeric/trace-job.js';
import type { ARITHMETIC, ElementaryFunction } from '../program/operations.js';
import { rewrite, type ProgramBuilder, type Replace } from '../program/program-builder.js';
import { MOST_INSTRUCTIONS, type ShapedProgram } from '../program/program.js';
import { randomByArithmetic } from './random-by-arithmetic.js';
import { unroll, unrolledSize } from './unroll.js';

/** `ifLess`, `ifAtMost` and `ifEqual` compare two operands, and give the third or the fourth. The rest are Math's. */
export type Operation = keyof typeof ARITHMETIC | ElementaryFunction;

export interface Instruction {
  readonly operation: Operation | 'input' | 'constant';
  /** The indices of earlier instructions. */
  readonly operands: readonly number[];
  /** A constant's value, or an input's column. */
  readonly value: number;
}

/** Straight-line arithmetic on the numbers of one row. */
export interface Program {
  readonly instructions: readonly Instruction[];
  /** For each output column, the instruction that gives it. */
  readonly outputs: readonly number[];
}

/** A program, and the shape in which its outputs form a value. */
export interface Traced extends Program {
  readonly result: Shape;
}

/**
 * A job as one scalar program, with constants folded, equal expressions shared and dead code dropped. Loops are unrolled,
 * and random numbers and further functions are spelt out.
 */
export async function trace(job: Job): Promise<Traced> {
  return inSlices(lower(await traceJob(job)));
}

/** The outputs for one row, with the bits of the built-in f64 devices. */
export function interpret(program: Program, inputs: ArrayLike<number>): number[] {
  return interpretAny(program, inputs);
}

function* lower(program: ShapedProgram): Work<Traced> {
  const expanded = yield* rewrite(program, expandComposed);
  if (unrolledSize(expanded) > MOST_INSTRUCTIONS) {
    throw new DagwrightError(
      'LIMIT_EXCEEDED',
      `With its loops unrolled and its random numbers spelt out, the graph has more than ${MOST_INSTRUCTIONS} operations ` +
        'for each row. Lower the "limit" of its loops, or use a built-in device.',
    );
  }
  const lowered = yield* rewrite(expanded, spellOut);
  return { ...lowered, result: program.result } as Traced;
}

function spellOut(builder: ProgramBuilder): Replace {
  // A loop and a tape are no values of the builder's. They stand in here, and go by their place.
  const held: (readonly number[])[] = [];
  const replace: Replace = ({ operation, value, loop }, operands) => {
    if (loop !== undefined) {
      const { numbers, tapes } = unroll(builder, loop, operands, (place) => held[place], replace);
      return held.push([...numbers, ...tapes.map((tape) => held.push(tape) - 1)]) - 1;
    }
    if (operation === 'result') return held[operands[0]][value];
    if (operation !== 'random' && !isFunction(operation)) return undefined;
    const known = operands.map((operand) => builder.known(operand));
    if (!known.includes(undefined)) return builder.constant(meaningOf(operation)(...(known as number[])));
    return operation === 'random' ? builder.inline(randomByArithmetic(), operands)[0] : undefined;
  };
  return replace;
}
