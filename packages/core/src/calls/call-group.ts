import { isThenable, type Awaitable } from '../base/awaitable.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Task, TaskContext } from '../graph/task.js';

/** What became of one call of a group. Undefined for one that took no part. */
export type GroupResult = { readonly ok: boolean; readonly value: unknown } | undefined;

/**
 * Calls a task that takes groups, and gives a result beside each of `calls`: a call's arguments, or undefined for one
 * that is left out. An Error that the task returns fails its call. What it throws, this throws.
 */
export function callGroup(
  task: Task,
  context: TaskContext<unknown>,
  calls: readonly (readonly unknown[] | undefined)[],
): Awaitable<GroupResult[]> {
  const given = calls.filter((args) => args !== undefined).map(([argument]) => argument);
  const count = given.length;
  const spread = (returned: unknown): GroupResult[] => {
    const values = checkGroupResults(task.name, count, returned);
    let next = 0;
    return calls.map((args) => args && { ok: !(values[next] instanceof Error), value: values[next++] });
  };
  const returned = (task.run as (calls: unknown[]) => unknown).call(context, given);
  return isThenable(returned) ? Promise.resolve(returned).then(spread) : spread(returned);
}

/** What a task returned for a group of `count` calls, or throws INVALID_ARGUMENT. */
export function checkGroupResults(task: string, count: number, results: unknown): readonly unknown[] {
  if (Array.isArray(results) && results.length === count) return results;
  const given = Array.isArray(results) ? `${results.length} values` : describe(results);
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Task ${quote(task)} was given a group of ${count} calls, but returned ${given}. Return one value for each call.`,
  );
}
