import { atOnce, DagwrightError, describe, type Shape } from 'dagwright/core';
import { ProgramBuilder } from '../program/program-builder.js';
import type { Program } from '../program/program.js';
import { flatten, isList, isRecord } from './flatten.js';
import { Real, STANDS_FOR, use, type Operand } from './real.js';

/** The program that computes these Reals. `columnOf` tells which Reals are its inputs. */
export function linearize(outputs: readonly Real[], columnOf: (real: Real) => number | undefined): Program {
  const builder = new ProgramBuilder();
  const indices = new Map<Real, number>();
  const indexOf = (value: Real): number => indices.get(value) as number;
  const add = ({ operation, operands, value, loop }: Real): number => {
    if (operation === 'constant') return builder.constant(value);
    if (operation === 'loop') return builder.loop(loop!, operands.map(indexOf));
    if (operation === 'result') return builder.result(indexOf(operands[0]), value);
    if (operation !== 'input') return builder.apply(operation, operands.map(indexOf));
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      "It uses a Real that was kept from another call, or from inside a loop. Pass it as an argument, or in the loop's state.",
    );
  };
  const pending = [...outputs];
  while (pending.length > 0) {
    const real = pending[pending.length - 1];
    const column = columnOf(real);
    const next = column === undefined ? real.operands.find((operand) => !indices.has(operand)) : undefined;
    if (next === undefined)
      indices.set(pending.pop() as Real, column === undefined ? add(real) : builder.input(column));
    else pending.push(next);
  }
  return atOnce(builder.finish(outputs.map(indexOf)));
}

/** The program of one of our own formulas, with an input for each of its parameters. */
export function programOf(formula: (...operands: Real[]) => readonly Operand[], count = formula.length): Program {
  const inputs = Array.from({ length: count }, (_, column) => new Real('input', [], column));
  return linearize(formula(...inputs).map(use), ({ operation, value }) => (operation === 'input' ? value : undefined));
}

/** The Reals in records and arrays, and the shape that they have there. `subject` names the value in an error. */
export function realsOf(whole: unknown, subject: string): { shape: Shape; reals: Real[] } {
  const reals: Real[] = [];
  const shape = flatten(whole, (value) => {
    const standsIn = typeof value === 'function' && STANDS_FOR in value;
    if (value instanceof Real || typeof value === 'number' || standsIn) return reals.push(use(value as Real)) - 1;
    if (isList(value) || isRecord(value)) return undefined;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${subject} is or holds ${describe(value)}. Return Reals, or records and arrays of them, and no promise.`,
    );
  });
  return { shape, reals };
}
