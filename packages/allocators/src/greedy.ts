import type { Work } from 'dagwright/core';
import type { Model } from './model/model.js';
import { onePassPlanner, type Planner } from './planner.js';
import { inRankOrder } from './schedule/list-order.js';
import { upwardRanks } from './schedule/ranks.js';
import { Schedule } from './schedule/schedule.js';

/** Ready nodes by their critical path, each to the worker that would get through its load, this node included, first. */
export function greedy(): Planner {
  return onePassPlanner('greedy', greedySchedule);
}

export function* greedySchedule(model: Model): Work<Schedule> {
  const schedule = new Schedule(model);
  yield* inRankOrder(model, yield* upwardRanks(model), (node) => {
    const candidates = schedule.candidates(node);
    let chosen = candidates[0];
    let least = Infinity;
    for (const worker of candidates) {
      const load = schedule.freeAt(worker) + model.duration(node, worker);
      if (load >= least) continue;
      least = load;
      chosen = worker;
    }
    schedule.add(node, chosen);
  });
  return schedule;
}
