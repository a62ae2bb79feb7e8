import { checkOptions, inSlices, rules, type Plan, type Problem, type Work } from 'dagwright/core';
import { lowerBound } from './bounds/lower-bound.js';
import { greedySchedule } from './greedy.js';
import { heftSchedule } from './heft.js';
import { peftSchedule } from './peft.js';
import { firstSchedule, NO_PLAN, stopwatch, until, type Planner } from './planner.js';
import type { Schedule } from './schedule/schedule.js';
import { toPlan } from './schedule/to-plan.js';

export interface BestOptions {
  /** The milliseconds that it may search. Default: 200, or no limit if `steps` is given. */
  readonly budget?: number;
  /** Default: 1. */
  readonly seed?: number;
  /** The most steps that it may search. The same seed and steps give the same plan on any machine. */
  readonly steps?: number;
}

/** The shortest plan that it can find in its budget. */
export function best(options: BestOptions = {}): Planner {
  checkOptions('best()', options, { budget: rules.milliseconds, seed: rules.count, steps: rules.count });
  function* plan(problem: Problem): Work<Plan> {
    const isOver = stopwatch(problem, options.budget ?? 200);
    let shortest = yield* firstSchedule(problem, heftSchedule);
    if (shortest === undefined) return NO_PLAN;
    for (const heuristic of [peftSchedule, greedySchedule]) {
      const schedule: Schedule | undefined = yield* until(isOver, heuristic(shortest.model));
      if (schedule !== undefined && schedule.makespan < shortest.makespan) shortest = schedule;
    }
    return yield* toPlan(shortest, yield* lowerBound(shortest.model));
  }
  return { name: 'best', plan: (problem) => inSlices(plan(problem)) };
}
