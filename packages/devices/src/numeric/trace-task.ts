import { DagwrightError, describe, quote, suggest, type Shape } from 'dagwright/core';
import type { ShapedProgram } from '../program/program.js';
import { NOT_A_NUMBER } from '../real/flatten.js';
import { linearize, realsOf } from '../real/linearize.js';
import { Real } from '../real/real.js';
import { guarded } from '../real/trace-guard.js';
import type { TracedTask } from './tracer.js';

export type Formula = (...args: never[]) => unknown;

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

export function record(formula: Formula, args: readonly unknown[], inputs: ReadonlySet<Real>): ShapedProgram {
  const { shape, reals } = guarded(() => realsOf(formula(...(args as never[])), 'Its result'));
  return { ...linearize(reals, (real) => (inputs.has(real) ? real.value : undefined)), result: shape };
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
