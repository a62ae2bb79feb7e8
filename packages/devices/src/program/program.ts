import { evaluate, type Operation } from './operations.js';

export interface Instruction {
  readonly operation: Operation | 'input' | 'constant';
  /** The indices of earlier instructions. */
  readonly operands: readonly number[];
  /** A constant's value, or an input's column. */
  readonly value: number;
}

/** Straight-line arithmetic on the numbers of one row: what every back end translates. */
export interface Program {
  readonly instructions: readonly Instruction[];
  /** For each output column, the instruction that gives it. */
  readonly outputs: readonly number[];
}

/** A pass over a program lets the event loop turn after this many instructions, if it is due. */
export const PAUSE_EVERY = 512;

export function countOperations({ instructions }: Program): number {
  return instructions.reduce((count, { operands }) => count + Math.sign(operands.length), 0);
}

/** The outputs for one row, with no generated code. */
export function interpret({ instructions, outputs }: Program, inputs: ArrayLike<number>): number[] {
  const values = new Float64Array(instructions.length);
  for (let index = 0; index < instructions.length; index++) {
    const { operation, operands, value } = instructions[index];
    if (operation === 'input') values[index] = inputs[value];
    else if (operation === 'constant') values[index] = value;
    else {
      const [a, b = a, c = a, d = a] = operands;
      values[index] = evaluate(operation, values[a], values[b], values[c], values[d]);
    }
  }
  return outputs.map((output) => values[output]);
}
