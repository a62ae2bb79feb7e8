import { fromGrains, quote, toGrains, type Resources, type Trace, type TraceLimit } from 'dagwright/core';
import { broken } from '../contracts/run-contract.js';
import { isBefore, type Occupancy } from './check-overlaps.js';

type Use = Omit<Occupancy, 'worker'>;

/** Each limit holds over all machines together. `occupancies` are the times for which attempts surely ran. */
export function checkLimits(trace: Trace, occupancies: readonly Occupancy[], tolerance: number): void {
  for (const limit of trace.limits ?? []) {
    checkSum(limit, limit.per === undefined ? occupancies : windowsOf(trace, limit.per, tolerance));
  }
}

/**
 * The time for which each call surely counted against a rate. It may have begun to count as soon as its last wait had
 * ended, since an attempt's start is when its code was seen to run, which a busy thread can put off for any time.
 */
function windowsOf({ nodes, attempts, waits }: Trace, per: number, tolerance: number): Use[] {
  const waitEnds = nodes.map((): number[] => []);
  for (const { node, end } of waits) waitEnds[node]?.push(end);
  const windows = new Map<unknown, Use>();
  for (const attempt of attempts) {
    const { node, worker, slot, group, ready, start, outcome, fallback } = attempt;
    // A call that was cancelled or lost may never have begun.
    if (outcome === 'reused' || outcome === 'cancelled' || outcome === 'lost' || fallback) continue;
    const { id, task, cost } = nodes[node];
    const key = group === undefined ? attempt : JSON.stringify([worker, slot, task, start.toFixed(5)]);
    const earliest = Math.max(Math.min(ready, start), ...waitEnds[node].filter((end) => end <= start));
    windows.set(key, { name: quote(id), start, end: earliest + per - tolerance, cost });
  }
  return [...windows.values()];
}

function checkSum({ name: limit, capacity, per }: TraceLimit, all: readonly Use[]): void {
  const grainsOf = (cost: Resources): number => (Object.hasOwn(cost, limit) ? toGrains(cost[limit]) : 0);
  const uses = all.filter(({ start, end, cost }) => grainsOf(cost) > 0 && isBefore(start, end));
  const byEnd = uses.toSorted((a, b) => a.end - b.end);
  let [grains, ended] = [0, 0];
  for (const { name, start, cost } of uses.sort((a, b) => a.start - b.start)) {
    while (!isBefore(start, byEnd[ended].end)) grains -= grainsOf(byEnd[ended++].cost);
    grains += grainsOf(cost);
    if (grains <= toGrains(capacity)) continue;
    const window = per === undefined ? '' : ` in ${per} ms`;
    throw broken(
      `Node ${name} starts at ${start}, and brings the limit ${quote(limit)} to ${fromGrains(grains)} of ${capacity}${window}.`,
    );
  }
}
