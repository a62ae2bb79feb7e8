// An exact method for a project, by lazy clause generation. It decides bounds on start times, and propagates them along
// edges and through resources. Each dead end is explained as a clause, which keeps the search out of all others that
// have the same reason.
import type { Work } from 'dagwright/core';
import { StepMeter } from '../model/step-meter.js';
import type { BestSchedule } from '../project/best-schedule.js';
import { cliqueBound } from '../project/clique-bound.js';
import { findConflicts } from '../project/conflicts.js';
import { Solver } from './solver.js';

const CONFLICTS_IN_ROUND = 200;
/** One round in so many aims just above the lower bound, to raise it where no proof is in reach. */
const ROUNDS_FOR_EACH_PROBE = 4;
const PROBED_SHARE_OF_GAP = 1 / 8;

/** It ends once the project is settled. */
export function* learningSearch(best: BestSchedule): Work<void> {
  const meter = new StepMeter();
  const conflicts = yield* findConflicts(best.project);
  best.raiseBound(yield* cliqueBound(best.project, conflicts));
  const solver = new Solver(best.project, conflicts, best.limit);
  for (let round = 1, left = CONFLICTS_IN_ROUND; !best.isSettled;) {
    const { limit } = best;
    solver.restart(limit);
    const bound = Math.min(solver.lowerBound, limit + 1);
    best.raiseBound(bound);
    const isProbe = round % ROUNDS_FOR_EACH_PROBE === 0;
    const aim = isProbe ? bound + Math.floor((limit - bound) * PROBED_SHARE_OF_GAP) : limit;
    // It also restarts within a round, once its aim is met or ruled out.
    while (left > 0 && best.limit === limit && !best.isSettled) {
      const progress = solver.step(aim, best.starts);
      if (progress === 'conflict') left--;
      else if (progress === 'schedule') yield* best.improve(solver.starts());
      else if (progress === 'exhausted') best.raiseBound(limit + 1);
      else if (progress === 'decision' && solver.lowerBound > aim) break;
      while (meter.isDue(solver.visits)) yield;
    }
    if (left === 0) [round, left] = [round + 1, CONFLICTS_IN_ROUND];
  }
}
