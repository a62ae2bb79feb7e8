import { atOnce, DagwrightError, describe, quote, suggest, type Shape } from 'dagwright/core';
import { ProgramBuilder } from '../program/program-builder.js';
import type { Program } from '../program/program.js';
import { flatten, isList, isRecord, NOT_A_NUMBER } from './flatten.js';
import { forbiddingBranches, Real, STANDS_FOR, use } from './real.js';

export type Formula = (...args: never[]) => unknown;

/** A program, and the shape in which its outputs form a value. */
export interface Traced extends Program {
  readonly result: Shape;
}

export interface TracedTask extends Traced {
  /** Whether it asked which keys a record has. If not, it holds for records with further keys too. */
  readonly readsKeys: boolean;
}

/** Calls a task's function on Reals of the given shapes, and records what it does. */
export function traceTask(name: string, formula: Formula, shapes: readonly Shape[]): TracedTask {
  const watch = new ArgumentWatch();
  try {
    const args = shapes.map((shape, index) => watch.build(shape, `argument ${index + 1}`));
    if (args.includes(undefined)) throw notANumber(`argument ${args.indexOf(undefined) + 1}`);
    return { ...record(formula, args, watch.inputs), readsKeys: watch.readKeys };
  } catch (cause) {
    const subject = `Numeric task ${quote(name)}`;
    if (watch.missed !== undefined) throw new DagwrightError('MISSING_INPUT', `${subject} ${watch.missed}`, { cause });
    const hint = cause instanceof TypeError ? `. Its arguments are ${outline(shapes)}.` : '';
    const code = cause instanceof DagwrightError ? cause.code : 'INVALID_ARGUMENT';
    throw new DagwrightError(code, `${subject} could not be traced. ${describe(cause)}${hint}`, {
      cause,
    });
  }
}

export function record(formula: Formula, args: readonly unknown[], inputs: ReadonlySet<Real>): Traced {
  const outputs: Real[] = [];
  const result = forbiddingBranches(() =>
    flatten(formula(...(args as never[])), (value) => {
      const standsIn = typeof value === 'function' && STANDS_FOR in value;
      if (value instanceof Real || typeof value === 'number' || standsIn) return outputs.push(use(value as Real)) - 1;
      if (isList(value) || isRecord(value)) return undefined;
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `Its result is or holds ${describe(value)}. Return Reals, or records and arrays of them, and no promise.`,
      );
    }),
  );
  return { ...linearize(outputs, inputs), result };
}

function linearize(outputs: readonly Real[], inputs: ReadonlySet<Real>): Program {
  const builder = new ProgramBuilder();
  const indices = new Map<Real, number>();
  const indexOf = (value: Real): number => indices.get(value) as number;
  const add = (real: Real): number => {
    if (real.operation === 'constant') return builder.constant(real.value);
    if (real.operation !== 'input') return builder.apply(real.operation, real.operands.map(indexOf));
    if (inputs.has(real)) return builder.input(real.value);
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      'It uses a Real that was kept from another call. Pass it as an argument.',
    );
  };
  const pending = [...outputs];
  while (pending.length > 0) {
    const real = pending[pending.length - 1];
    const next = real.operands.find((operand) => !indices.has(operand));
    if (next === undefined) indices.set(pending.pop() as Real, add(real));
    else pending.push(next);
  }
  return atOnce(builder.finish(outputs.map(indexOf)));
}

/** Builds arguments of Reals, and notes how a task reads their records and arrays. */
class ArgumentWatch {
  readonly inputs = new Set<Real>();
  readKeys = false;
  /** Tells of the last field that was read but is not there: the likely cause, should the task then throw. */
  missed: string | undefined;

  build(shape: Shape, path: string): unknown {
    if (shape === NOT_A_NUMBER) return undefined;
    if (typeof shape === 'number') {
      const input = new Real('input', [], shape);
      this.inputs.add(input);
      return input;
    }
    const entries = Object.entries(shape).map(([key, item]) => [key, this.build(item, `${quote(key)} of ${path}`)]);
    const holder = Array.isArray(shape) ? entries.map(([, item]) => item) : (Object.fromEntries(entries) as object);
    const noting =
      <Args extends unknown[], Result>(trap: (...args: Args) => Result) =>
      (...args: Args): Result => {
        this.readKeys ||= !Array.isArray(holder);
        return trap(...args);
      };
    return new Proxy(holder, {
      get: (target, key): unknown => this.#read(target, key, path),
      has: noting(Reflect.has),
      ownKeys: noting(Reflect.ownKeys),
      getOwnPropertyDescriptor: noting(Reflect.getOwnPropertyDescriptor),
    });
  }

  #read(holder: object, key: string | symbol, path: string): unknown {
    const value: unknown = Reflect.get(holder, key);
    if (value !== undefined || typeof key === 'symbol') return value;
    if (Object.hasOwn(holder, key)) throw notANumber(`${quote(key)} of ${path}`);
    this.readKeys ||= !Array.isArray(holder);
    if (key in Real.prototype) return undefined;
    const keys = Object.keys(holder);
    const contents = Array.isArray(holder) ? `${keys.length} items` : keys.map(quote).join(', ') || 'no fields';
    this.missed = `reads ${quote(key)} of ${path}, which has only ${contents}. Add it.${suggest(key, keys)}`;
    return undefined;
  }
}

function notANumber(path: string): DagwrightError {
  return new DagwrightError('INVALID_ARGUMENT', `It needs ${path} to be a number, or a record or array of numbers.`);
}

function outline(shapes: readonly Shape[]): string {
  const phrases = shapes.map((shape) => {
    if (typeof shape === 'number') return 'a number';
    return Array.isArray(shape) ? `an array of ${shape.length}` : `{ ${Object.keys(shape).join(', ')} }`;
  });
  return `(${phrases.join(', ')})`;
}
