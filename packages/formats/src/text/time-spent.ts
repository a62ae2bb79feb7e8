import type { JsonField } from './json-field.js';

/** The milliseconds from a task's `startTime` to its `endTime`, as Turborepo and Nx write them. Undefined without both. */
export function timeSpent(task: JsonField): number | undefined {
  const [start, end] = ['startTime', 'endTime'].map((key) => task.get(key).optional?.amount());
  if (start === undefined || !end) return undefined;
  // As milliseconds such a date would be in January 1970, so a script has made seconds of it.
  const areSeconds = start >= 1e9 && start < 1e10;
  // The clock may have been set back.
  return Math.max(0, areSeconds ? Math.round((end - start) * 1000) : end - start);
}
