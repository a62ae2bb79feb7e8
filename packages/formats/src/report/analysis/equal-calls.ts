import type { Trace, TraceAttempt } from 'dagwright/core';
import { firstWhere } from '../../trace/first-where.js';

/** Milliseconds from the end of a call until those that waited for its value have it. */
const LONGEST_DELAY = 10;

/**
 * For each reused value that seems to have waited for an equal call, that call. A trace does not say, but a value that
 * a store gave right after a call of the same task had returned is most likely that call's.
 */
export function findEqualCalls({ attempts, nodes }: Trace): Map<TraceAttempt, TraceAttempt> {
  const reused = attempts.filter(({ outcome }) => outcome === 'reused');
  const calls = new Map(reused.map(({ node }): [string | undefined, TraceAttempt[]] => [nodes[node].task, []]));
  for (const attempt of attempts) if (attempt.outcome === 'done') calls.get(nodes[attempt.node].task)?.push(attempt);
  for (const list of calls.values()) list.sort((a, b) => a.end - b.end);
  const equals = new Map<TraceAttempt, TraceAttempt>();
  for (const attempt of reused) {
    const list = calls.get(nodes[attempt.node].task)!;
    const call = list[firstWhere(list.length, (at) => list[at].end > attempt.end) - 1] as TraceAttempt | undefined;
    if (call !== undefined && call.start < attempt.end && attempt.end - call.end < LONGEST_DELAY)
      equals.set(attempt, call);
  }
  return equals;
}
