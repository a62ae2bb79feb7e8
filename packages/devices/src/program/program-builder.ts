import { DagwrightError, type Work } from 'dagwright/core';
import { isPrimitive, PRIMITIVES, type Meaning, type Operation, type Primitive } from './operations.js';
import { MOST_INSTRUCTIONS, type Instruction, type Loop, type Program } from './program.js';
import { prune } from './prune.js';

const NO_OPERANDS: readonly number[] = [];
const CODES = Object.fromEntries(Object.keys(PRIMITIVES).map((operation, code) => [operation, code]));

/** Gives the value that stands for an instruction with these operands, or undefined to keep it as it is. */
export type Replace = (instruction: Instruction, operands: number[], index: number) => number | undefined;

/**
 * Builds a program, folding constants and sharing equal expressions on the way. It rewrites only what gives the same
 * bits for every input: x·0, x + 0 and x − x stay, because of NaN and −0, and nothing is reassociated.
 */
export class ProgramBuilder {
  readonly #instructions: Instruction[] = [];
  readonly #expressions = new Map<number | string, number>();
  readonly #constants = new Map<number | '-0', number>();
  readonly #inputs: number[] = [];
  readonly #loops = new Map<Loop, number>();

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
    return simpler ?? this.#share(keyOf(operation, operands), operation, operands, 0);
  }

  loop(loop: Loop, operands: readonly number[]): number {
    if (!this.#loops.has(loop)) this.#loops.set(loop, this.#loops.size);
    const index = this.#share(`loop ${this.#loops.get(loop)} ${operands.join()}`, 'loop', operands, 0);
    this.#instructions[index] = { ...this.#instructions[index], loop };
    return index;
  }

  result(loop: number, place: number): number {
    return this.#share(`result ${loop} ${place}`, 'result', [loop], place);
  }

  /** The value of a constant. */
  known(index: number): number | undefined {
    const { operation, value } = this.#instructions[index];
    return operation === 'constant' ? value : undefined;
  }

  /** Adds another program, with these values for its inputs, and returns its outputs. */
  inline(program: Program, inputs: readonly number[], replace?: Replace): number[] {
    const values = this.inlineAll(program, inputs, replace);
    return program.outputs.map((output) => values[output]);
  }

  /** The same, but returns the value of each of its instructions. An input that is not given stays an input. */
  inlineAll({ instructions }: Program, inputs: readonly number[], replace?: Replace): number[] {
    const values: number[] = [];
    const valueOf = (index: number): number => values[index];
    for (let index = 0; index < instructions.length; index++) {
      const instruction = instructions[index];
      const operands = instruction.operands.map(valueOf);
      values.push(replace?.(instruction, operands, index) ?? this.#copy(instruction, operands, inputs));
    }
    return values;
  }

  finish(outputs: readonly number[]): Work<Program> {
    return prune({ instructions: this.#instructions, outputs });
  }

  #copy({ operation, value, loop }: Instruction, operands: readonly number[], inputs: readonly number[]): number {
    if (operation === 'input') return inputs[value] ?? this.input(value);
    if (operation === 'constant') return this.constant(value);
    if (operation === 'loop') return this.loop(loop!, operands);
    return operation === 'result' ? this.result(operands[0], value) : this.apply(operation, operands);
  }

  #share(
    key: number | string,
    operation: Instruction['operation'],
    operands: readonly number[],
    value: number,
  ): number {
    let index = this.#expressions.get(key);
    if (index === undefined) this.#expressions.set(key, (index = this.#append(operation, operands, value)));
    return index;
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

  #negated(index: number): number | undefined {
    const { operation, operands } = this.#instructions[index];
    return operation === 'neg' ? operands[0] : undefined;
  }

  #simplify(operation: Operation, operands: readonly number[]): number | undefined {
    const a = operands[0];
    const b = operands[operands.length - 1];
    const [left, right] = [this.known(a), this.known(b)];
    if (left !== undefined && right !== undefined && isPrimitive(operation))
      return this.constant((PRIMITIVES[operation] as Meaning)(left, right));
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
      case 'pow':
        if (right === 2) return this.apply('mul', [a, a]);
        return right === 1 ? a : undefined;
      case 'min':
      case 'max':
        return a === b ? a : undefined;
      default:
        return undefined;
    }
  }

  #simplifyChoice(operation: Operation, [a, b, yes, no]: readonly number[]): number | undefined {
    if (yes === no) return yes;
    const [left, right] = [this.known(a), this.known(b)];
    if (left !== undefined && right !== undefined) return PRIMITIVES[operation as Primitive](left, right, yes, no);
    // Asking whether a comparison gave zero is that comparison, with the choices swapped.
    const test = this.#instructions[a];
    if (operation !== 'ifEqual' || right !== 0 || test.operands.length !== 4 || test.loop) return undefined;
    if (this.known(test.operands[2]) !== 1 || this.known(test.operands[3]) !== 0) return undefined;
    return this.apply(test.operation as Operation, [test.operands[0], test.operands[1], no, yes]);
  }
}

/** The program with some of its instructions replaced. */
export function rewrite(program: Program, replaceIn: (builder: ProgramBuilder) => Replace): Work<Program> {
  const builder = new ProgramBuilder();
  return builder.finish(builder.inline(program, [], replaceIn(builder)));
}

function keyOf(operation: Operation, operands: readonly number[]): number | string {
  if (operands.length === 4 || CODES[operation] === undefined) return `${operation} ${operands.join()}`;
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
