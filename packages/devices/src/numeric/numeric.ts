import { DagwrightError, describe, FUSER, quote, task, type Task, type TaskOptions } from 'dagwright/core';
import { fuseNumeric } from '../js/fuse.js';
import { estimate } from './estimate.js';
import { plainFunction } from './plain-function.js';
import type { Real } from '../real/real.js';
import { traceTask } from './trace-task.js';
import { keepingTraces, TRACER } from './tracer.js';

/** The same records and arrays, with a number for each Real. */
export type Plain<Value> = Value extends Real | number ? number : { [Key in keyof Value]: Plain<Value[Key]> };

export interface NumericDefinition<Args extends unknown[], Result> extends Omit<TaskOptions, 'setup' | 'teardown'> {
  /** Takes and returns Reals, or records and arrays of them. It is called to be traced, not for each row. */
  readonly run: (...args: Args) => Result;
}

/**
 * Declares a task that devices can compile. It is also an ordinary pure task on plain numbers. Its effort defaults to
 * its count of operations, and its size to the bytes of its result.
 */
export function numeric<Args extends unknown[] = Real[], Result = Real>(
  definition: NumericDefinition<Args, Result>,
): Task<{ [Index in keyof Args]: Plain<Args[Index]> }, Plain<Result>>;
export function numeric(definition: NumericDefinition<never[], unknown>): Task {
  if (typeof definition?.run !== 'function') {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `numeric() takes { name, run }, not ${describe(definition)} without "run".`,
    );
  }
  const { name, run: formula, pure = true, effort, size } = definition;
  const tracer = keepingTraces((shapes) => traceTask(name, formula, shapes));
  // A store knows a task's code by the text of its `run`.
  const run = Object.assign(plainFunction(tracer), { toString: () => String(formula) });
  const plain = task({ ...definition, pure, run });
  if (plain.group !== undefined || plain.setup !== undefined || plain.teardown !== undefined) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `Numeric task ${quote(name)} cannot have "group", "setup" or "teardown": it is only arithmetic. Use task().`,
    );
  }

  let estimated: ReturnType<typeof estimate> | undefined;
  return Object.freeze({
    ...plain,
    [TRACER]: tracer,
    [FUSER]: fuseNumeric,
    get effort(): number {
      return effort ?? (estimated ??= estimate(formula)).effort;
    },
    get size(): number {
      return size ?? (estimated ??= estimate(formula)).size;
    },
  });
}
