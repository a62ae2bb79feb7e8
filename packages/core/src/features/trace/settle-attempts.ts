import type { TraceAttempt } from '../../base/trace.js';

export type DraftAttempt = { -readonly [Key in keyof TraceAttempt]: TraceAttempt[Key] };

/** Workers tell times since 1970, which a double holds to a quarter of a microsecond. In milliseconds. */
const ROUNDING = 0.001;

/** Marks the attempts that were one call of a group, and parts neighbours on a slot that only rounding made overlap. */
export function settleAttempts(attempts: readonly DraftAttempt[], isGrouped: (node: number) => boolean): void {
  const groups = new Map<string, DraftAttempt[]>();
  const latest: DraftAttempt[][] = [];
  for (const attempt of attempts) {
    const { node, worker, slot, start, end, outcome } = attempt;
    if (isGrouped(node) && outcome !== 'reused') {
      const key = `${worker} ${start} ${end}`;
      if (groups.has(key)) groups.get(key)!.push(attempt);
      else groups.set(key, [attempt]);
    } else if (slot !== undefined) {
      const before = (latest[worker] ??= [])[slot];
      if (before?.end > start && before.end - start < ROUNDING) {
        attempt.start = before.end;
        attempt.end = Math.max(end, before.end);
      }
      latest[worker][slot] = attempt;
    }
  }
  for (const members of groups.values()) for (const member of members) member.group = members.length;
}
