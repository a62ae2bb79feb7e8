import type { Work } from 'dagwright/core';
import { isPrimitive, type Operation } from '../program/operations.js';
import { PAUSE_EVERY, resultsRead, type Instruction, type Loop, type Program } from '../program/program.js';

/**
 * An instruction, or one of these:
 *
 *     variable  [first]              a value that has a place in memory
 *     assign    [variable, value]
 *     while     [variable]           repeats the lines up to its `end`, while any row's variable is not zero: at most `value` times
 *     tape      []                   room for so many numbers as `value` says
 *     record    [tape, at, value]
 *     replay    [tape, at]
 *     output    [value]              to the column that `value` names
 */
export interface Line extends Omit<Instruction, 'operation'> {
  readonly operation:
    Instruction['operation'] | 'variable' | 'assign' | 'while' | 'end' | 'tape' | 'record' | 'replay' | 'output';
}

export interface Lines {
  readonly lines: readonly Line[];
  /** False for what is the same in all rows: a uniform. Only a uniform can still be a `loop` or its `result`. */
  readonly varies: readonly boolean[];
}

const NO_OPERANDS: readonly number[] = [];

/** A program as statements. Rows that go through a loop together take each step together, and keep what they need. */
export function* linesOf(program: Program, shared: readonly boolean[]): Work<Lines> {
  const writer = new LineWriter();
  const outputsOf = new Map<number, number[]>();
  program.outputs.forEach((value, place) => outputsOf.get(value)?.push(place) ?? outputsOf.set(value, [place]));
  yield* writer.write(program, {
    input: (column) => writer.add('input', NO_OPERANDS, column, !shared[column]),
    written: (index, line) => outputsOf.get(index)?.forEach((place) => writer.add('output', [line], place)),
  });
  return writer;
}

interface Scope {
  input(column: number): number;
  /** The line of an instruction that the scope writes in a way of its own. */
  replace?(index: number, operands: readonly number[]): number | undefined;
  written?(index: number, line: number): void;
  /** In a loop, the variable that tells whether the row still takes part. */
  readonly isActive?: number;
}

class LineWriter implements Lines {
  readonly lines: Line[] = [];
  readonly varies: boolean[] = [];
  /** The variables that hold columns and uniforms. Those of a loop are forgotten at its end, for it may take no step. */
  #copies = new Map<number, number>();

  add(operation: Line['operation'], operands: readonly number[], value = 0, varies = true): number {
    this.varies.push(varies);
    return this.lines.push({ operation, operands, value }) - 1;
  }

  /** Returns the line of each output. */
  *write(program: Program, scope: Scope): Work<number[]> {
    const { instructions, outputs } = program;
    const read = resultsRead(program);
    const results = new Map<number, number[]>();
    const lines: number[] = [];
    const lineOf = (index: number): number => lines[index];
    for (let index = 0; index < instructions.length; index++) {
      if (index % PAUSE_EVERY === 0) yield;
      const { operation, operands: own, value, loop } = instructions[index];
      const operands = own.map(lineOf);
      let line = -1;
      if (operation === 'input') line = scope.input(value);
      else if (operation === 'result' && results.has(own[0])) line = results.get(own[0])![value];
      else if (loop === undefined) line = scope.replace?.(index, operands) ?? this.#compute(operation, operands, value);
      else if (this.#isUniform(loop, operands, read.get(index)!)) line = this.#keep(loop, operands);
      else results.set(index, yield* this.#loop(loop, operands, read.get(index)!, scope));
      lines.push(line);
      scope.written?.(index, line);
    }
    return outputs.map(lineOf);
  }

  #compute(operation: Instruction['operation'], operands: readonly number[], value = 0): number {
    let varies = false;
    for (let i = 0; i < operands.length; i++) varies ||= this.varies[operands[i]];
    const isCall = varies && !isPrimitive(operation);
    return this.add(operation, isCall ? operands.map((line) => this.#inMemory(line)) : operands, value, varies);
  }

  /** Functions and tapes work on whole blocks of rows in memory. */
  #inMemory(line: number): number {
    if (this.varies[line] && this.lines[line].operation !== 'input') return line;
    if (!this.#copies.has(line)) this.#copies.set(line, this.add('variable', [line]));
    return this.#copies.get(line)!;
  }

  #isZero(line: number): boolean {
    return this.lines[line].operation === 'constant' && Object.is(this.lines[line].value, 0);
  }

  #isUniform({ states }: Loop, operands: readonly number[], read: ReadonlySet<number>): boolean {
    return operands.every((line) => !this.varies[line]) && [...read].every((place) => place <= states);
  }

  #keep(loop: Loop, operands: readonly number[]): number {
    this.varies.push(false);
    return this.lines.push({ operation: 'loop', operands, value: 0, loop }) - 1;
  }

  *#loop(loop: Loop, operands: readonly number[], read: ReadonlySet<number>, outer: Scope): Work<number[]> {
    const { body, limit, states, replays } = loop;
    const [zero, one] = [0, 1].map((value) => this.add('constant', NO_OPERANDS, value, false));
    const apply = (operation: Operation, ...lines: number[]): number => this.add(operation, lines);
    const inputs = new Set(body.instructions.flatMap(({ operation, value }) => (operation === 'input' ? value : [])));
    const most = outer.isActive === undefined ? operands[0] : apply('mul', outer.isActive, operands[0]);
    const isActive = this.add('variable', [apply('ifLess', zero, most, one, zero)]);
    const results = body.outputs.map((_, place) => {
      if (place > states) return read.has(place) ? this.add('tape', NO_OPERANDS, limit + 1) : -1;
      if (place === 0) return this.add('variable', [zero]);
      return read.has(place) || inputs.has(place) ? this.add('variable', [operands[place]]) : -1;
    });
    const [steps] = results;
    const sums = sumsOf(loop, (place) => this.#isZero(operands[place]));

    this.add('while', [isActive], limit);
    const copies = this.#copies;
    this.#copies = new Map(copies);
    const taken = apply('add', steps, isActive);
    // A row that has stopped records beyond its last entry, and replays the first.
    const entry = replays === 0 ? -1 : apply('sub', most, taken);
    const [again, ...next] = yield* this.write(body, {
      isActive,
      replace: (index, terms) => {
        if (!sums.has(index)) return undefined;
        const sum = results[sums.get(index)!];
        const grown = apply('add', sum, apply('ifEqual', isActive, zero, zero, terms[terms[0] === sum ? 1 : 0]));
        this.add('assign', [sum, grown]);
        return grown;
      },
      input: (place) => {
        if (place <= states) return results[place];
        return place <= states + replays ? this.add('replay', [operands[place], entry]) : operands[place];
      },
    });
    const assigned = [
      [steps, taken],
      [isActive, apply('ifEqual', again, zero, zero, apply('ifLess', taken, most, isActive, zero))],
    ];
    results.forEach((result, place) => {
      if (place === 0 || result < 0 || sums.get(body.outputs[place]) === place) return;
      if (place > states) this.add('record', [result, steps, this.#inMemory(next[place - 1])]);
      else assigned.push([result, apply('ifEqual', isActive, zero, result, next[place - 1])]);
    });
    for (const pair of assigned) this.add('assign', pair);
    this.add('end', NO_OPERANDS);
    this.#copies = copies;
    return results;
  }
}

/**
 * By the index of its addition, the place of each state that starts at zero and is only added to. Such a sum is never −0,
 * so a row that has stopped can add zero, and the sum can change in its place as soon as its term is known.
 */
function sumsOf(
  { body: { instructions, outputs }, states }: Loop,
  startsAtZero: (place: number) => boolean,
): Map<number, number> {
  const uses = new Int32Array(instructions.length);
  for (const index of [...outputs, ...instructions.flatMap(({ operands }) => operands)]) uses[index]++;
  const sums = new Map<number, number>();
  for (let place = 1; place <= states; place++) {
    const { operation, operands } = instructions[outputs[place]];
    const isState = (index: number): boolean =>
      instructions[index].operation === 'input' && instructions[index].value === place && uses[index] === 1;
    if (operation === 'add' && operands.some(isState) && startsAtZero(place)) sums.set(outputs[place], place);
  }
  return sums;
}
