import type { Trace, TraceAttempt } from 'dagwright/core';
import { isFailure } from '../wording.js';

/** Of the run's time. Calls that went on for longer after a failure were waited for, or were not stopped by it. */
const LONGEST_STOP = 0.05;

/** The failure that ended a run by cancelling other calls. Those, and all else beside it, did not decide when it ended. */
export function findFatalFailure({ outcome, attempts, duration }: Trace): TraceAttempt | undefined {
  if (outcome !== 'failed') return undefined;
  const stop = attempts.reduce((at, each) => (each.outcome === 'cancelled' ? Math.max(at, each.end) : at), -Infinity);
  let fatal: TraceAttempt | undefined;
  for (const attempt of attempts) {
    const isNear = Math.abs(attempt.end - stop) < LONGEST_STOP * duration;
    if (isNear && isFailure(attempt) && attempt.end >= (fatal?.end ?? 0)) fatal = attempt;
  }
  return fatal;
}

/** Whether the run's end waited for this attempt: the fatal failure, or one that started after it, as `always` allows. */
export function isAwaited(attempt: TraceAttempt | undefined, fatal: TraceAttempt): boolean {
  return attempt === fatal || (attempt !== undefined && attempt.outcome !== 'cancelled' && attempt.start >= fatal.end);
}
