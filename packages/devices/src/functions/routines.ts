import { atOnce } from 'dagwright/core';
import {
  isPrimitive,
  type ComposedFunction,
  type ElementaryFunction,
  type FunctionName,
} from '../program/operations.js';
import { rewrite, type ProgramBuilder, type Replace } from '../program/program-builder.js';
import type { Program } from '../program/program.js';
import { programOf } from '../real/linearize.js';
import { COMPOSED } from './composed.js';
import type { Definition, Formula } from './definition.js';
import { exp, log, pow } from './exponential.js';
import { cos, sin } from './trigonometric.js';

/** A function as programs of primitives alone. A back end prints it once, however often a kernel calls it. */
export interface Routine {
  readonly name: FunctionName;
  readonly operands: number;
  readonly complete: Program;
  /** Gives the same bits in fewer operations, if the first operand is from `least` to `most`. */
  readonly common: { readonly least: number; readonly most: number; readonly program: Program } | undefined;
}

const ELEMENTARY: Readonly<Record<ElementaryFunction, Definition>> = { exp, log, sin, cos, pow };
const DEFINITIONS = { ...ELEMENTARY, ...COMPOSED };

/** The generator takes about as long as so many. */
const RANDOM_OPERATIONS = 60;

const counts: Partial<Record<FunctionName, number>> = {};
const routines = new Map<FunctionName, Routine>();
const programs = new Map<Formula, Program>();

export const isFunction = (operation: string): operation is FunctionName => Object.hasOwn(DEFINITIONS, operation);

export function routineOf(name: FunctionName): Routine {
  let routine = routines.get(name);
  if (routine !== undefined) return routine;
  const definition = DEFINITIONS[name];
  const complete = withElementary(definition.complete, (called) => called.complete);
  const common = definition.common && {
    ...definition.common,
    program: withElementary(definition.common.formula, (called) => called.common!.formula),
  };
  routines.set(name, (routine = { name, operands: definition.complete.length, complete, common }));
  return routine;
}

/** A function counts with those of its usual form, and a loop with all its steps. */
export function countOperations({ instructions }: Program): number {
  let count = 0;
  for (const { operation, loop } of instructions)
    count += loop === undefined ? operationsIn(operation) : loop.limit * countOperations(loop.body);
  return count;
}

export function operationsIn(operation: string): number {
  if (!isFunction(operation)) return operation === 'random' ? RANDOM_OPERATIONS : Number(isPrimitive(operation));
  const { common, complete } = routineOf(operation);
  return (counts[operation] ??= countOperations(common?.program ?? complete));
}

/** Puts the formula of each composed function in the place of its call, in loops too. */
export function expandComposed(builder: ProgramBuilder): Replace {
  return ({ operation, loop }, operands) => {
    if (loop !== undefined)
      return builder.loop({ ...loop, body: atOnce(rewrite(loop.body, expandComposed)) }, operands);
    if (!Object.hasOwn(COMPOSED, operation)) return undefined;
    return builder.inline(programFor(COMPOSED[operation as ComposedFunction].complete), operands)[0];
  };
}

function programFor(formula: Formula): Program {
  if (!programs.has(formula))
    programs.set(
      formula,
      programOf((...operands) => [formula(...operands)], formula.length),
    );
  return programs.get(formula)!;
}

function withElementary(formula: Formula, formOf: (called: Definition) => Formula): Program {
  return atOnce(
    rewrite(programFor(formula), (builder) => ({ operation }, operands) => {
      if (!isFunction(operation)) return undefined;
      return builder.inline(programFor(formOf(DEFINITIONS[operation])), operands)[0];
    }),
  );
}
