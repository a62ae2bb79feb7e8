import { DagwrightError, type Work } from 'dagwright/core';
import { evaluate, OPERATIONS, type Operation } from './operations.js';
import type { Instruction, Program } from './program.js';
import { prune } from './prune.js';

const MOST_INSTRUCTIONS = 2 ** 23;
const NO_OPERANDS: readonly number[] = [];
const CODES = Object.fromEntries(Object.keys(OPERATIONS).map((operation, code) => [operation, code]));

/**
 * Builds a program, folding constants and sharing equal expressions on the way. It rewrites only what gives the same
 * bits for every input: x·0, x + 0 and x − x stay, because of NaN and −0, and nothing is reassociated.
 */
export class ProgramBuilder {
  readonly #instructions: Instruction[] = [];
  readonly #expressions = new Map<number | string, number>();
  readonly #constants = new Map<number | '-0', number>();
  readonly #inputs: number[] = [];

  input(column: number): number {
    return (this.#inputs[column] ??= this.#append('input', NO_OPERANDS, column));
  }

  constant(value: number): number {
    const key = Object.is(value, -0) ? '-0' : value;
    let index = this.#constants.get(key);
    if (index === undefined) this.#constants.set(key, (index = this.#append('constant', NO_OPERANDS, value)));
    return index;
  }

  apply(operation: Operation, operands: readonly number[]): number {
    const simpler =
      operands.length === 4 ? this.#simplifyChoice(operation, operands) : this.#simplify(operation, operands);
    if (simpler !== undefined) return simpler;
    const key = keyOf(operation, operands);
    let index = this.#expressions.get(key);
    if (index === undefined) this.#expressions.set(key, (index = this.#append(operation, operands, 0)));
    return index;
  }

  /** Adds another program, with these values for its inputs, and returns its outputs. */
  inline({ instructions, outputs }: Program, inputs: readonly number[]): number[] {
    const values: number[] = [];
    const valueOf = (index: number): number => values[index];
    for (let index = 0; index < instructions.length; index++) {
      const { operation, operands, value } = instructions[index];
      if (operation === 'input') values.push(inputs[value]);
      else if (operation === 'constant') values.push(this.constant(value));
      else values.push(this.apply(operation, operands.map(valueOf)));
    }
    return outputs.map(valueOf);
  }

  finish(outputs: readonly number[]): Work<Program> {
    return prune({ instructions: this.#instructions, outputs });
  }

  #append(operation: Instruction['operation'], operands: readonly number[], value: number): number {
    if (this.#instructions.length === MOST_INSTRUCTIONS) {
      throw new DagwrightError(
        'LIMIT_EXCEEDED',
        `The graph has more than ${MOST_INSTRUCTIONS} operations for each row. Map it in parts.`,
      );
    }
    return this.#instructions.push({ operation, operands, value }) - 1;
  }

  #known(index: number): number | undefined {
    const { operation, value } = this.#instructions[index];
    return operation === 'constant' ? value : undefined;
  }

  #negated(index: number): number | undefined {
    const { operation, operands } = this.#instructions[index];
    return operation === 'neg' ? operands[0] : undefined;
  }

  #simplify(operation: Operation, operands: readonly number[]): number | undefined {
    const a = operands[0];
    const b = operands[operands.length - 1];
    const [left, right] = [this.#known(a), this.#known(b)];
    if (left !== undefined && right !== undefined) return this.constant(evaluate(operation, left, right, 0, 0));
    switch (operation) {
      case 'neg':
        return this.#negated(a);
      case 'add':
        if (Object.is(right, -0)) return a;
        return Object.is(left, -0) ? b : undefined;
      case 'sub':
        return Object.is(right, 0) ? a : undefined;
      case 'mul':
        if (right === 1) return a;
        return left === 1 ? b : undefined;
      case 'div':
        return right !== undefined && hasExactReciprocal(right)
          ? this.apply('mul', [a, this.constant(1 / right)])
          : undefined;
      case 'min':
      case 'max':
        return a === b ? a : undefined;
      default:
        return undefined;
    }
  }

  #simplifyChoice(operation: Operation, [a, b, yes, no]: readonly number[]): number | undefined {
    if (yes === no) return yes;
    const [left, right] = [this.#known(a), this.#known(b)];
    if (left !== undefined && right !== undefined) return evaluate(operation, left, right, yes, no);
    // Asking whether a comparison gave zero is that comparison, with the choices swapped.
    const test = this.#instructions[a];
    if (operation !== 'ifEqual' || right !== 0 || test.operands.length !== 4) return undefined;
    if (this.#known(test.operands[2]) !== 1 || this.#known(test.operands[3]) !== 0) return undefined;
    return this.apply(test.operation as Operation, [test.operands[0], test.operands[1], no, yes]);
  }
}

function keyOf(operation: Operation, operands: readonly number[]): number | string {
  if (operands.length === 4) return `${operation} ${operands.join()}`;
  const a = operands[0];
  const b = operands[operands.length - 1];
  const swap = a > b && (operation === 'add' || operation === 'mul' || operation === 'min' || operation === 'max');
  return ((swap ? a : b) * MOST_INSTRUCTIONS + (swap ? b : a)) * 32 + CODES[operation];
}

/** A power of two whose reciprocal is normal in single precision too. */
function hasExactReciprocal(value: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(value)));
  return Math.abs(exponent) < 100 && 2 ** exponent === Math.abs(value);
}
