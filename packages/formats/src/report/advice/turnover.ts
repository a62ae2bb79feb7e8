import { poolOf } from '../analysis/occupancy.js';
import type { Step } from './attempt-graph.js';
import type { Placement } from './placement.js';
import type { Workload } from './workload.js';

/** The workers that were not there for the whole run. */
export interface Turnover {
  /** By worker that joined late. */
  readonly firstCalls: ReadonlyMap<number, Step>;
  /** By worker that left early. */
  readonly lastCalls: ReadonlyMap<number, Step>;
  /** Calls that no worker which stayed could run. In a replay, the one that did run them stays until they have started. */
  readonly ownCalls: ReadonlySet<Step>;
}

/** A worker that was unused for less of the run than this may just have been idle. */
const SHORTEST_ABSENCE = 0.02;

/** A trace does not say when workers came and went. But calls do not wait long beside one that is there and idle. */
export function findTurnover(workload: Workload, placement: Placement): Turnover | undefined {
  const { trace, calls, main, heldElsewhere } = workload;
  const least = SHORTEST_ABSENCE * trace.duration;
  const [firsts, lasts] = [new Map<number, Step>(), new Map<number, Step>()];
  let [firstWaitStart, lastWaitEnd] = [Infinity, 0];
  for (const step of calls) {
    const { worker } = step.call!;
    if (worker === main || trace.workers[worker].slots === Infinity) continue;
    if (!firsts.has(worker)) firsts.set(worker, step);
    if (step.end >= (lasts.get(worker)?.end ?? 0)) lasts.set(worker, step);
    if (step.start - step.ready > least)
      [firstWaitStart, lastWaitEnd] = [Math.min(firstWaitStart, step.ready), step.start];
  }
  const isLate = (step: Step): boolean =>
    step.start > firstWaitStart + least && !step.waitedInVain && !heldElsewhere.has(step);
  const firstCalls = new Map([...firsts].filter(([, step]) => isLate(step)));
  const lastCalls = new Map([...lasts].filter(([, { end }]) => end + least < lastWaitEnd));
  if (firstCalls.size + lastCalls.size === 0) return undefined;
  const staying = [...lasts.keys()].filter((worker) => !lastCalls.has(worker));
  const canRun = ableAmong(staying, workload, placement);
  const ownCalls = new Set(calls.filter((step) => lastCalls.has(step.call!.worker) && !canRun(step)));
  return { firstCalls, lastCalls, ownCalls };
}

/** Whether one of the workers may run a call, and each of its needs fits on one of their machines. */
function ableAmong(workers: readonly number[], workload: Workload, placement: Placement): (step: Step) => boolean {
  const { occupancy, room } = workload;
  const sites = [...new Set(workers.map((worker) => placement.sites[placement.siteOf[worker]]))];
  const sets = new Set(sites.flatMap((site) => site.sets));
  const most = occupancy.resources.map((resource) =>
    sites.reduce((largest, { machine }) => Math.max(largest, room[poolOf(resource, machine)]), 0),
  );
  return ({ index }) => {
    const { set, needs } = placement.kinds[placement.kindOf[index]];
    return sets.has(set) && needs.every(({ resource, amount }) => amount <= most[resource.index]);
  };
}
