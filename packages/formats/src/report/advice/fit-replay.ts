import type { Budget } from './budget.js';
import { Placement, type Freedom } from './placement.js';
import { Replay } from './replay.js';
import { findTurnover } from './turnover.js';
import type { Workload } from './workload.js';

/** Shares of the run's time by which a replay may differ from it. */
const SAME_ORDER = 0.02;
const SAME_LENGTH = 0.05;

/**
 * The replay that assumes least and still takes as long as the run did. A trace does not tell of workers that came or
 * went, a plan, collocation or an allocator's choices, but a replay without them then goes differently.
 */
export function fitReplay(workload: Workload, budget: Budget): Replay {
  const { calls, trace, main } = workload;
  const counted = calls.filter((step) => workload.isAwaited(step));
  const length = counted.reduce((latest, { end }) => Math.max(latest, end), 0);
  const canGoOn = (): boolean => budget.left > (2 / 3) * budget.whole;
  const measure = (replay: Replay) => {
    const { starts } = budget.charge(replay.run({ kind: 'none' }));
    const end = counted.reduce((latest, step) => Math.max(latest, starts[step.index] + step.end - step.start), 0);
    const drift = calls.reduce((sum, { index, start }) => sum + Math.abs(starts[index] - start), 0) / calls.length;
    return { replay, error: Math.abs(end - length) / length, drift: drift / length };
  };
  const fit = (freedom: Freedom) => {
    const placement = new Placement(workload, freedom);
    let best = measure(new Replay(workload, placement, 'scheduler'));
    const differs = (): boolean => canGoOn() && Math.max(best.error, best.drift) > SAME_ORDER;
    const isCloser = (other: typeof best): boolean => other.error + other.drift < (best.error + best.drift) / 2;
    const turnover = freedom === 'any' && differs() ? findTurnover(workload, placement) : undefined;
    if (turnover !== undefined) {
      const other = measure(new Replay(workload, placement, 'scheduler', turnover));
      if (isCloser(other) || other.error < best.error / 2) best = other;
    }
    if (!differs()) return best;
    const recorded = measure(new Replay(workload, placement, 'recorded', best.replay.turnover));
    return isCloser(recorded) ? recorded : best;
  };

  let best = fit('any');
  const hasChoice = trace.workers.length - Number(main >= 0) > 1;
  for (const freedom of ['task', 'none'] as const) {
    if (!hasChoice || !canGoOn() || !(best.error > SAME_LENGTH)) break;
    const other = fit(freedom);
    if (other.error < best.error / 2) best = other;
  }
  return best.replay;
}
