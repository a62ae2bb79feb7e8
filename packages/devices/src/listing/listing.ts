import { DagwrightError, type Piece, type Work } from 'dagwright/core';
import { isFunction, operationsIn, routineOf, type Routine } from '../functions/routines.js';
import { PAUSE_EVERY, type Instruction, type Program } from '../program/program.js';
import { prune } from '../program/prune.js';
import { interpret } from './interpret.js';
import { linesOf, type Line, type Lines } from './lines.js';

/** For each row. A block of rows takes 32 or 64 times as many doubles. */
const LONGEST_TAPES = 2 ** 21;

/** A program as lines for each row, with what they read. What is the same in all rows is computed ahead of them. */
export class Listing implements Lines {
  readonly lines: readonly Line[];
  readonly varies: readonly boolean[];
  /** For a line that is a column or a uniform, and is read, its place among those. */
  readonly places: Int32Array;
  /** The input columns that are read, by their place. */
  readonly columns: number[] = [];
  /** Uniforms are constants, and what follows from shared inputs. Here are those known by now. */
  readonly constants: (number | undefined)[] = [];
  readonly routines = new Set<Routine>();
  readonly outputs: number;
  hasRandom = false;
  /** The numbers on a row's tapes. */
  tapeLength = 0;
  /** For a row that takes every step of every loop. */
  operations = 0;
  readonly #shared: readonly boolean[];
  #prologue!: Program;
  #latest: { shared: number[]; uniforms: Float64Array } | undefined;

  private constructor({ lines, varies }: Lines, outputs: number, shared: readonly boolean[]) {
    this.#shared = shared;
    this.lines = lines;
    this.varies = varies;
    this.outputs = outputs;
    this.places = new Int32Array(lines.length).fill(-1);
  }

  static *of(program: Program, shared: readonly boolean[]): Work<Listing> {
    const listing = new Listing(yield* linesOf(program, shared), program.outputs.length, shared);
    yield* listing.#fill();
    if (listing.tapeLength <= LONGEST_TAPES) return listing;
    throw new DagwrightError(
      'LIMIT_EXCEEDED',
      `A gradient keeps the states of a loop for each step up to its limit, which here are more than ${LONGEST_TAPES} ` +
        'numbers for a row. Lower the "limit".',
    );
  }

  /** Whether the line is read from the columns or the uniforms, and not computed. */
  isGiven(line: number): boolean {
    return !this.varies[line] || this.lines[line].operation === 'input';
  }

  /** The fewest rows that take about this many operations, as a multiple of `multiple`. */
  rowsFor(operations: number, multiple: number): number {
    const perRow = 1 + this.operations + 4 * (this.columns.length + this.outputs);
    return Math.ceil(operations / perRow / multiple) * multiple;
  }

  /** The columns that are read, by their place. Only a kernel that takes ranges can find a number among them. */
  columnsOf<Column extends Float64Array | number = Float64Array>({ inputs }: Piece): Column[] {
    return this.columns.map((column) => inputs[column] as Column);
  }

  /** The value of each uniform. The pieces of one call share their inputs, so it is worked out once. */
  uniformsOf({ inputs }: Pick<Piece, 'inputs'>): Float64Array {
    const shared = inputs.map((input, column) => (this.#shared[column] ? (input as number) : 0));
    if (!this.#latest?.shared.every((value, column) => Object.is(value, shared[column])))
      this.#latest = { shared, uniforms: new Float64Array(interpret(this.#prologue, shared)) };
    return this.#latest!.uniforms;
  }

  *#fill(): Work<void> {
    const { lines, varies, places } = this;
    const uniforms: number[] = [];
    const repeats = [1];
    for (let index = 0; index < lines.length; index++) {
      if (index % PAUSE_EVERY === 0) yield;
      if (this.isGiven(index)) continue;
      const { operation, operands, value } = lines[index];
      for (let i = 0; i < operands.length; i++) {
        const given = operands[i];
        if (places[given] >= 0 || !this.isGiven(given)) continue;
        places[given] = varies[given] ? this.columns.push(lines[given].value) - 1 : uniforms.push(given) - 1;
      }
      if (operation === 'while') repeats.push(repeats[repeats.length - 1] * value);
      else if (operation === 'end') repeats.pop();
      else if (operation === 'tape') this.tapeLength += value;
      else this.operations += repeats[repeats.length - 1] * operationsIn(operation);
      if (isFunction(operation)) this.routines.add(routineOf(operation));
      this.hasRandom ||= operation === 'random';
    }
    for (const line of uniforms)
      this.constants.push(lines[line].operation === 'constant' ? lines[line].value : undefined);
    const instructions = lines as readonly Instruction[];
    this.#prologue = this.constants.includes(undefined)
      ? yield* prune({ instructions, outputs: uniforms })
      : { instructions: uniforms.map((line) => instructions[line]), outputs: uniforms.map((_, place) => place) };
  }
}
