import type { ProgramBuilder, Replace } from '../program/program-builder.js';
import type { Loop, Program } from '../program/program.js';
import { randomByArithmetic } from './random-by-arithmetic.js';

/** An entry for each step up to the limit. */
type Tape = readonly number[];

/** About how many instructions a program has once it is spelt out. */
export function unrolledSize({ instructions }: Program): number {
  let size = 0;
  for (const { operation, loop } of instructions) {
    if (loop !== undefined) size += loop.limit * (unrolledSize(loop.body) + loop.states);
    else if (operation !== 'input' && operation !== 'constant')
      size += operation === 'random' ? randomByArithmetic().instructions.length : 1;
  }
  return size;
}

/** Adds every step of a loop, each with a choice that keeps the state of a row that has stopped. Returns its results. */
export function unroll(
  builder: ProgramBuilder,
  { body, limit, states, replays }: Loop,
  operands: readonly number[],
  tapeOf: (operand: number) => Tape,
  replace: Replace,
): { numbers: number[]; tapes: Tape[] } {
  const [zero, one] = [builder.constant(0), builder.constant(1)];
  const [most] = operands;
  const inputs = operands.with(0, zero);
  const isRead = (place: number): boolean =>
    body.instructions.some(({ operation, value }) => operation === 'input' && value === place);
  const replayed = operands
    .slice(1 + states, 1 + states + replays)
    .map((operand, at) => (isRead(1 + states + at) ? reverse(builder, tapeOf(operand), most) : []));
  const tapes = body.outputs.slice(1 + states).map((): number[] => []);
  let [taken, goesOn] = [zero, one];
  for (let step = 0; step < limit; step++) {
    inputs[0] = builder.constant(step);
    const isActive = builder.apply('ifLess', [inputs[0], most, goesOn, zero]);
    replayed.forEach((tape, at) => (inputs[1 + states + at] = tape[step]));
    const outputs = builder.inline(body, inputs, replace);
    for (let place = 1; place <= states; place++)
      inputs[place] = builder.apply('ifEqual', [isActive, zero, inputs[place], outputs[place]]);
    tapes.forEach((tape, at) => tape.push(outputs[1 + states + at]));
    taken = builder.apply('add', [taken, isActive]);
    goesOn = builder.apply('ifEqual', [outputs[0], zero, zero, isActive]);
  }
  return { numbers: [taken, ...inputs.slice(1, 1 + states)], tapes };
}

/** The first `count` entries, last first. Each row has its own count, so it is shifted by each power of two in turn. */
function reverse(builder: ProgramBuilder, tape: Tape, count: number): Tape {
  let entries = tape.toReversed();
  let unused = builder.apply('sub', [builder.constant(tape.length), count]);
  for (let shift = 2 ** Math.floor(Math.log2(tape.length)); shift >= 1; shift /= 2) {
    const [before, amount] = [entries, builder.constant(shift)];
    const choose = (stays: number, moves: number): number => builder.apply('ifLess', [unused, amount, stays, moves]);
    entries = before.map((entry, at) => choose(entry, before[at + shift] ?? entry));
    unused = choose(unused, builder.apply('sub', [unused, amount]));
  }
  return entries;
}
