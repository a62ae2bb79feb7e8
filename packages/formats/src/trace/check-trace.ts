import { DagwrightError, describe, type Trace } from 'dagwright/core';

const LISTS = ['machines', 'workers', 'nodes', 'attempts', 'waits', 'transfers'] as const;

/** Catches the usual slip, a run that was not traced. `user` names the caller in the error. */
export function checkTrace(trace: Trace, user: string): void {
  if (LISTS.every((list) => Array.isArray(trace?.[list]))) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `${user} takes a trace, not ${describe(trace)}. Run with { trace: true }, and pass the result's "trace".`,
  );
}
