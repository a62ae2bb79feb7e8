import type { Trace } from 'dagwright/core';
import { checkWholeTrace } from '../../trace/check-trace.js';
import { Occupancy } from '../analysis/occupancy.js';
import { TraceIndex } from '../analysis/trace-index.js';
import type { Advice } from './advice.js';
import { Budget } from './budget.js';
import { describeChange } from './describe-change.js';
import { fitReplay } from './fit-replay.js';
import type { Replay } from './replay.js';
import { LEAST_SAVING, tryChanges, type Trial } from './search.js';
import { Workload } from './workload.js';

/** Faster code is the hardest change to make, and all retries are more than one task's. Each must save this much more. */
const HARDER = 1.1;
/** Milliseconds. A longer lead time is not spent on messages. */
const LONGEST_MESSAGE = 1;
/** Milliseconds that a call costs more on a thread than on `main`. */
const THREAD_OVERHEAD = 0.02;

/**
 * The changes that would have made a run shorter, the best first. Each is found by replaying the trace with that one
 * change, beside a replay with none. Those that save less than 1% are left out.
 */
export function advise(trace: Trace): Advice[] {
  checkWholeTrace(trace, 'advise()');
  return findAdvice(new TraceIndex(trace), new Occupancy(trace));
}

export function findAdvice(index: TraceIndex, occupancy: Occupancy): Advice[] {
  const { duration } = index.trace;
  const workload = new Workload(index, occupancy);
  if (duration === 0 || workload.calls.length === 0) return [];
  const budget = new Budget(workload.graph);
  const replay = fitReplay(workload, budget);
  const { baseline, trials } = tryChanges(replay, budget);
  const scale = Math.min(1, duration / baseline.duration);
  const worth = ({ change, task, saving }: Advice): number =>
    change === 'speed' || (change === 'retries' && task === undefined) ? saving / HARDER : saving;
  return trials
    .map((trial) => ({
      ...describeChange(replay, trial.change),
      saving: scale * realShare(replay, trial) * trial.saving,
    }))
    .filter(({ saving }) => saving >= LEAST_SAVING * duration)
    .sort((a, b) => worth(b) - worth(a));
}

/** A replay shares out the time between calls as it does their work. But much of that is the engine's, which has one thread. */
function realShare({ workload }: Replay, { change }: Trial): number {
  if (change.kind !== 'slots' && change.kind !== 'threads') return 1;
  let [work, between] = [0, 0];
  for (const step of workload.calls) {
    const { index, start, end } = step;
    if (change.kind === 'threads' && !workload.blocksMain(step)) continue;
    work += end - start;
    between += change.kind === 'threads' ? THREAD_OVERHEAD : Math.min(LONGEST_MESSAGE, workload.leadTimes[index]);
  }
  return Math.max(0, 1 - between / work);
}
