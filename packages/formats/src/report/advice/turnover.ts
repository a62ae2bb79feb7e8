import type { Step } from './attempt-graph.js';
import type { Placement } from './placement.js';
import type { Workload } from './workload.js';

/** The workers that were not there for the whole run. */
export interface Turnover {
  /** Of those that joined late. */
  readonly firstCalls: readonly Step[];
  /** Of those that left early. */
  readonly lastCalls: readonly Step[];
}

/** A worker that calls did without for less of the run than this may just have been idle. */
const SHORTEST_ABSENCE = 0.02;

/** A trace does not say when workers came and went. But calls do not wait long beside one that is there and idle. */
export function findTurnover(workload: Workload, { sites, siteOf }: Placement): Turnover | undefined {
  const { trace, calls, main, heldElsewhere } = workload;
  const least = SHORTEST_ABSENCE * trace.duration;
  const [firsts, lasts] = [new Map<number, Step>(), new Map<number, Step>()];
  let [firstWaitStart, lastWaitEnd] = [Infinity, 0];
  for (const step of calls) {
    const { worker } = step.call!;
    if (worker === main) continue;
    if (!firsts.has(worker)) firsts.set(worker, step);
    if (step.end >= (lasts.get(worker)?.end ?? 0)) lasts.set(worker, step);
    if (step.start - step.ready > least)
      [firstWaitStart, lastWaitEnd] = [Math.min(firstWaitStart, step.ready), step.start];
  }
  const firstCalls = [...firsts.values()].filter(
    (step) => step.start > firstWaitStart + least && !step.waitedInVain && !heldElsewhere.has(step),
  );
  // A worker stays if a replay could be left with calls that no other may run.
  const isEarly = ({ end }: Step): boolean => end + least < lastWaitEnd;
  const setsOf = ({ call }: Step): number[] => sites[siteOf[call!.worker]].sets;
  const served = new Set([...lasts.values()].filter((step) => !isEarly(step)).flatMap(setsOf));
  const lastCalls = [...lasts.values()].filter((step) => isEarly(step) && setsOf(step).every((set) => served.has(set)));
  return firstCalls.length + lastCalls.length > 0 ? { firstCalls, lastCalls } : undefined;
}
