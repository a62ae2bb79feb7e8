import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';

/** What a task returned for a group of `count` calls, or throws INVALID_ARGUMENT. */
export function checkGroupResults(task: string, count: number, results: unknown): readonly unknown[] {
  if (Array.isArray(results) && results.length === count) return results;
  const given = Array.isArray(results) ? `${results.length} values` : describe(results);
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Task ${quote(task)} was given a group of ${count} calls, but returned ${given}. Return one value for each call.`,
  );
}
