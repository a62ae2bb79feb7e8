/*
 * A compiler takes more than linear time over one huge function, and V8 will not optimise it at all. So a program is
 * cut into chunks, each of which loops over a small block of rows. A value that crosses from one chunk to another waits
 * in a slot of scratch memory, and slots are reused so that the scratch stays in the cache.
 */
import { inSlices, type Piece, type Work } from 'dagwright/core';
import type { Operation } from './operations.js';
import { interpret, PAUSE_EVERY, type Program } from './program.js';
import { prune } from './prune.js';

export type Read = 'column' | 'uniform' | 'load';
export type Write = 'output' | 'store';

export interface Step {
  readonly operation: Operation | Read | Write;
  /** The value that it defines, or that it writes. */
  readonly value: number;
  readonly operands: readonly number[];
  /** The column, uniform, slot or output that it reads or writes. */
  readonly place: number;
}

const NO_OPERANDS: readonly number[] = [];

/** A program in the form that the back ends print. */
export class Schedule {
  readonly chunks: Step[][] = [];
  /** The input columns that the chunks read, by their place. */
  readonly columns: number[] = [];
  /** Uniforms are the same for all rows: constants, and what follows from shared inputs. Here are those known by now. */
  readonly constants: (number | undefined)[] = [];
  outputs = 0;
  /** The steps' values are numbered below this. */
  values = 0;
  /** For each row. */
  operations = 0;
  slots = 0;
  #prologue!: Program;
  readonly #uniforms = new WeakMap<Piece['inputs'], { shared: number[]; values: Float64Array }>();

  private constructor() {}

  static async of(program: Program, shared: readonly boolean[], chunkSize: number): Promise<Schedule> {
    return inSlices(Schedule.making(program, shared, chunkSize));
  }

  static making(program: Program, shared: readonly boolean[], chunkSize: number): Work<Schedule> {
    return new Schedule().#fill(program, shared, chunkSize);
  }

  *#fill(program: Program, shared: readonly boolean[], chunkSize: number): Work<Schedule> {
    const { instructions, outputs } = program;
    this.outputs = outputs.length;
    this.values = instructions.length;
    const { chunkOf, lastChunk, varies } = yield* cut(program, shared, chunkSize);
    const places = new Int32Array(instructions.length).fill(-1);
    const definedIn = new Int32Array(instructions.length).fill(-1);
    const uniforms: number[] = [];
    const freeSlots: number[] = [];
    const outputsOf = new Map<number, number[]>();
    outputs.forEach((value, place) => outputsOf.get(value)?.push(place) ?? outputsOf.set(value, [place]));

    let steps: Step[] = [];
    this.chunks.push(steps);
    const fetch = (value: number): void => {
      const chunk = this.chunks.length - 1;
      if (definedIn[value] === chunk) return;
      definedIn[value] = chunk;
      const instruction = instructions[value];
      const operation = varies[value] === 0 ? 'uniform' : instruction.operation === 'input' ? 'column' : 'load';
      if (operation === 'load') {
        if (lastChunk[value] === chunk) freeSlots.push(places[value]);
      } else if (places[value] < 0 && operation === 'column') {
        places[value] = this.columns.push(instruction.value) - 1;
      } else if (places[value] < 0) {
        places[value] = uniforms.push(value) - 1;
        this.constants.push(instruction.operation === 'constant' ? instruction.value : undefined);
      }
      steps.push({ operation, value, operands: NO_OPERANDS, place: places[value] });
    };

    for (let value = 0; value < instructions.length; value++) {
      if (value % PAUSE_EVERY === 0) yield;
      const chunk = chunkOf[value];
      if (chunk >= 0) {
        if (chunk === this.chunks.length) this.chunks.push((steps = []));
        const { operation, operands } = instructions[value];
        operands.forEach(fetch);
        steps.push({ operation: operation as Operation, value, operands, place: 0 });
        definedIn[value] = chunk;
        this.operations++;
        if (lastChunk[value] > chunk) {
          places[value] = freeSlots.pop() ?? this.slots++;
          steps.push({ operation: 'store', value, operands: NO_OPERANDS, place: places[value] });
        }
      }
      outputsOf.get(value)?.forEach((place) => {
        fetch(value);
        steps.push({ operation: 'output', value, operands: NO_OPERANDS, place });
      });
    }
    this.#prologue = this.constants.includes(undefined)
      ? yield* prune({ instructions, outputs: uniforms })
      : { instructions: uniforms.map((value) => instructions[value]), outputs: uniforms.map((_, place) => place) };
    return this;
  }

  /** The fewest rows that take about this many operations, as a multiple of `multiple`. */
  rowsFor(operations: number, multiple: number): number {
    const perRow = 1 + this.operations + 4 * (this.columns.length + this.outputs);
    return Math.ceil(operations / perRow / multiple) * multiple;
  }

  /** The columns that the chunks read, by their place. */
  columnsOf({ inputs }: Piece): Float64Array[] {
    return this.columns.map((column) => inputs[column] as Float64Array);
  }

  /** The value of each uniform. The pieces of one call share their inputs, so it is worked out once. */
  uniformsOf({ inputs }: Piece): Float64Array {
    const shared = inputs.map((input) => (typeof input === 'number' ? input : 0));
    const known = this.#uniforms.get(inputs);
    if (known?.shared.every((value, column) => Object.is(value, shared[column]))) return known.values;
    const values = new Float64Array(interpret(this.#prologue, shared));
    this.#uniforms.set(inputs, { shared, values });
    return values;
  }
}

/** Which values vary by row, the chunk that computes each (or -1), and the last chunk that uses each. */
function* cut(
  { instructions }: Program,
  shared: readonly boolean[],
  chunkSize: number,
): Work<{ varies: Uint8Array; chunkOf: Int32Array; lastChunk: Int32Array }> {
  const varies = new Uint8Array(instructions.length);
  const chunkOf = new Int32Array(instructions.length).fill(-1);
  const lastChunk = new Int32Array(instructions.length);
  let operations = 0;
  for (let index = 0; index < instructions.length; index++) {
    if (index % PAUSE_EVERY === 0) yield;
    const { operation, operands, value } = instructions[index];
    if (operation === 'input' && !shared[value]) varies[index] = 1;
    for (let i = 0; i < operands.length; i++) varies[index] |= varies[operands[i]];
    if (varies[index] === 0 || operation === 'input') continue;
    chunkOf[index] = Math.floor(operations++ / chunkSize);
    for (let i = 0; i < operands.length; i++) lastChunk[operands[i]] = chunkOf[index];
  }
  return { varies, chunkOf, lastChunk };
}
