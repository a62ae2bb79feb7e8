import type { Work } from 'dagwright/core';
import type { Model } from './model/model.js';
import { onePassPlanner, type Planner } from './planner.js';
import { inRankOrder } from './schedule/list-order.js';
import { upwardRanks } from './schedule/ranks.js';
import { Schedule } from './schedule/schedule.js';

/**
 * Heterogeneous Earliest Finish Time (Topcuoglu, Hariri and Wu, 2002): nodes by the longest path that follows them,
 * each to the worker where it ends first, in a gap if one is long enough.
 */
export function heft(): Planner {
  return onePassPlanner('heft', heftSchedule);
}

export function* heftSchedule(model: Model): Work<Schedule> {
  const schedule = new Schedule(model);
  yield* inRankOrder(model, yield* upwardRanks(model), (node) => schedule.addWhereItEndsFirst(node));
  return schedule;
}
