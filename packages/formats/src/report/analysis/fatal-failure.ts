import type { Trace, TraceAttempt } from 'dagwright/core';
import { isFailure } from '../wording.js';

/** Of its time. A run that went on for longer after a failure was not ended by it. */
const LONGEST_STOP = 0.05;

/** The failure that ended a run by cancelling other calls. Those, and all else beside it, did not decide when it ended. */
export function findFatalFailure({ outcome, attempts, duration }: Trace): TraceAttempt | undefined {
  if (outcome !== 'failed') return undefined;
  const isAtEnd = ({ end }: TraceAttempt): boolean => end > (1 - LONGEST_STOP) * duration;
  if (!attempts.some((attempt) => attempt.outcome === 'cancelled' && isAtEnd(attempt))) return undefined;
  let fatal: TraceAttempt | undefined;
  for (const attempt of attempts) {
    if (isAtEnd(attempt) && isFailure(attempt) && attempt.end >= (fatal?.end ?? 0)) fatal = attempt;
  }
  return fatal;
}

/** Whether the run's end waited for this attempt: the fatal failure, or one that outlasted it, as `always` allows. */
export function isAwaited(attempt: TraceAttempt | undefined, fatal: TraceAttempt): boolean {
  return attempt === fatal || (attempt !== undefined && attempt.outcome !== 'cancelled' && attempt.end > fatal.end);
}
