/*
 * Reverse mode: a program is computed, and then the derivative of its output is carried back through each instruction.
 * A loop records its states on tapes, and a second loop replays them, and repeats each step to carry the derivative back
 * through it. The result is a program like any other, so it can be differentiated again.
 */
import { atOnce } from 'dagwright/core';
import type { Operation } from '../program/operations.js';
import { ProgramBuilder } from '../program/program-builder.js';
import type { Instruction, Loop, Program } from '../program/program.js';
import { Adjoints, type Adjoint } from './adjoints.js';
import { ruleOf } from './derivatives.js';

/** A program with the same inputs, whose outputs are the derivatives of this one's first output by these columns. */
export function differentiate(program: Program, columns: readonly number[]): Program {
  const math = new Adjoints(new ProgramBuilder());
  const wanted = new Set(columns);
  const byColumn = new ReversePass(math, program, [], (column) => wanted.has(column)).run([
    { slope: math.one, mask: undefined },
  ]);
  return atOnce(math.builder.finish(columns.map((column) => math.settle(byColumn[column]))));
}

/** By the place of each of a loop's results. That of a tape is a pair of tapes, for each loop that has replayed it. */
type ResultAdjoints = (readonly Adjoint[] | undefined)[];

class ReversePass {
  readonly #math: Adjoints;
  readonly #program: Program;
  /** Whether an instruction depends on what the derivative is taken by. */
  readonly #isActive: boolean[] = [];
  readonly #values: number[];
  readonly #adjoints: (Adjoint | undefined)[] = [];
  readonly #ofLoops = new Map<number, ResultAdjoints>();

  /** Adds the program itself to the builder. */
  constructor(math: Adjoints, program: Program, inputs: readonly number[], isActiveInput: (column: number) => boolean) {
    this.#math = math;
    this.#program = program;
    for (const { operation, operands, value } of program.instructions) {
      const isFlat = operation === 'floor' || operation === 'random' || (operation === 'result' && value === 0);
      const sources = isChoice(operation) ? operands.slice(2) : isFlat ? [] : operands;
      this.#isActive.push(operation === 'input' ? isActiveInput(value) : sources.some((at) => this.#isActive[at]));
    }
    this.#values = math.builder.inlineAll(program, inputs, ({ loop }, operands, index) =>
      loop !== undefined && this.#isActive[index] ? math.builder.loop(recording(loop), operands) : undefined,
    );
  }

  /** From the adjoint of each output, that of each input. */
  run(seeds: readonly (Adjoint | undefined)[]): (Adjoint | undefined)[] {
    const { instructions, outputs } = this.#program;
    const byColumn: (Adjoint | undefined)[] = [];
    outputs.forEach((output, place) => this.#give(output, seeds[place]));
    for (let index = instructions.length - 1; index >= 0; index--) {
      const instruction = instructions[index];
      const { operation, operands, value } = instruction;
      const adjoint = this.#adjoints[index];
      if (this.#ofLoops.has(index)) this.#throughLoop(index, instruction, this.#ofLoops.get(index)!);
      if (adjoint === undefined) continue;
      if (operation === 'input') byColumn[value] = adjoint;
      else if (operation === 'result') this.#giveResult(instruction, adjoint);
      else this.#throughOperation(index, operation as Operation, operands, adjoint);
    }
    return byColumn;
  }

  #give(index: number, adjoint: Adjoint | undefined): void {
    if (this.#isActive[index]) this.#adjoints[index] = this.#math.add(this.#adjoints[index], adjoint);
  }

  #giveResult({ operands: [loop], value: place }: Instruction, adjoint: Adjoint): void {
    const results = this.#ofLoops.get(loop) ?? [];
    this.#ofLoops.set(loop, results);
    results[place] = [...(results[place] ?? []), adjoint];
  }

  #throughOperation(index: number, operation: Operation, operands: readonly number[], adjoint: Adjoint): void {
    const math = this.#math;
    const [a, b = a] = operands.map((operand) => this.#values[operand]);
    if (isChoice(operation)) {
      this.#give(operands[2], math.where(adjoint, operation, a, b, true));
      return this.#give(operands[3], math.where(adjoint, operation, a, b, false));
    }
    const slopes = math.builder.inline(ruleOf(operation)!, [adjoint.slope, this.#values[index], a, b]);
    operands.forEach((operand, at) => {
      const own = { slope: slopes[at], mask: adjoint.mask };
      if (operation !== 'min' && operation !== 'max') return this.#give(operand, own);
      const loses = (operation === 'min') === (at === 0) ? ([b, a] as const) : ([a, b] as const);
      return this.#give(operand, math.where(own, 'ifLess', ...loses, false));
    });
  }

  #throughLoop(index: number, { operands, loop }: Instruction, results: ResultAdjoints): void {
    const math = this.#math;
    const { builder } = math;
    const { body, states, replays, limit } = loop!;
    const forward = this.#values[index];
    // The places of the body's inputs: those that change from step to step, and then those that do not.
    const changing = 1 + states + replays;
    const fixed = operands.map((_, place) => place).slice(changing);
    const carried = [...placesFrom(1, states), ...fixed.filter((place) => this.#isActive[operands[place]])];
    const replayed = placesFrom(1 + states, body.outputs.length - 1 - states).flatMap((place) =>
      (results[place] ?? []).map((tapes) => ({ place, tapes })),
    );

    const inner = new Adjoints(new ProgramBuilder());
    let column = 1;
    const next = (): number => inner.builder.input(column++);
    const nextAdjoint = (): Adjoint => ({ slope: next(), mask: next() });
    // The adjoints of the states are carried from step to step, and those of the fixed values add up.
    const before = carried.map((_, at) => ({ ...nextAdjoint(), isSettled: at >= states }));
    const inputs = Array.from({ length: changing }, next);
    const seeds: (Adjoint | undefined)[] = [undefined, ...before.slice(0, states)];
    for (const { place } of replayed) seeds[place] = inner.add(seeds[place], nextAdjoint());
    inputs.push(...fixed.map(next));
    const isActive = (place: number): boolean => place > 0 && (place <= states || this.#isActive[operands[place]]);
    const after = new ReversePass(inner, body, inputs, isActive).run(seeds);
    const outputs = [
      ...carried.map((place, at) => (at < states ? after[place] : inner.add(before[at], after[place]))),
      ...placesFrom(1 + states, replays).map((place) => after[place]),
    ].flatMap((adjoint) => inner.pack(adjoint));

    const backward = builder.loop(
      {
        body: atOnce(inner.builder.finish([inner.one, ...outputs])),
        limit,
        states: 2 * carried.length,
        replays: changing + 2 * replayed.length,
      },
      [
        builder.result(forward, 0),
        ...carried.flatMap((place, at) => math.pack(at < states ? results[place]?.[0] : undefined)),
        ...placesFrom(body.outputs.length, changing).map((place) => builder.result(forward, place)),
        ...replayed.flatMap(({ tapes }) => math.pack(tapes)),
        ...fixed.map((place) => this.#values[operands[place]]),
      ],
    );
    [...carried, ...placesFrom(1 + states, replays)].forEach((place, at) => {
      const adjoint = { slope: builder.result(backward, 1 + 2 * at), mask: builder.result(backward, 2 + 2 * at) };
      if (at < carried.length) this.#give(operands[place], { ...adjoint, isSettled: at >= states });
      else if (this.#isActive[operands[place]]) this.#giveResult(this.#program.instructions[operands[place]], adjoint);
    });
  }
}

/** The same loop, which also records each input of its body that changes from step to step. */
function recording(loop: Loop): Loop {
  const builder = new ProgramBuilder();
  const inputs = placesFrom(0, 1 + loop.states + loop.replays).map((column) => builder.input(column));
  return { ...loop, body: atOnce(builder.finish([...builder.inline(loop.body, []), ...inputs])) };
}

const isChoice = (operation: string): boolean => ['ifLess', 'ifAtMost', 'ifEqual'].includes(operation);
const placesFrom = (first: number, count: number): number[] => Array.from({ length: count }, (_, at) => first + at);
