import { checkOptions, inSlices, rules, type Plan, type Problem, type Work } from 'dagwright/core';
import { lowerBound } from './bounds/lower-bound.js';
import { findTick } from './bounds/tick.js';
import { greedySchedule } from './greedy.js';
import { heftSchedule } from './heft.js';
import type { Model } from './model/model.js';
import { peftSchedule } from './peft.js';
import { firstSchedule, NO_PLAN, stopwatch, until, type Planner } from './planner.js';
import { inRankOrder } from './schedule/list-order.js';
import { upwardRanks } from './schedule/ranks.js';
import { Schedule } from './schedule/schedule.js';
import { Incumbent } from './search/incumbent.js';
import { Random } from './search/random.js';
import { runSearches } from './searches.js';

export interface BestOptions {
  /** The milliseconds that it may search. Default: 200, or no limit if `steps` is given. */
  readonly budget?: number;
  /** Default: 1. */
  readonly seed?: number;
  /** The most steps that it may search, each about 50 µs. The same seed and steps give the same plan. */
  readonly steps?: number;
}

const DEFAULT_BUDGET = 200;
const MOST_NODES_FOR_EVERY_HEURISTIC = 1_000;

/**
 * The shortest plan that it can find: the best of the heuristics, improved by local and genetic search, and on small
 * graphs by exact methods. It stops as soon as it has a proof.
 */
export function best(options: BestOptions = {}): Planner {
  checkOptions('best()', options, { budget: rules.milliseconds, seed: rules.count, steps: rules.count });
  const { seed = 1, steps = Infinity, budget = steps === Infinity ? DEFAULT_BUDGET : Infinity } = options;

  function* plan(problem: Problem): Work<Plan> {
    const shouldPause = stopwatch(problem, budget);
    const isWanted = stopwatch(problem);
    const first = yield* firstSchedule(problem, heftSchedule);
    if (first === undefined) return NO_PLAN;
    const { model } = first;
    // `budget` is for the search, so even with none a small graph gets every heuristic.
    const isStartOver = model.size <= MOST_NODES_FOR_EVERY_HEURISTIC ? isWanted : shouldPause;
    const bound = (yield* until(isWanted, lowerBound(model))) ?? 0;
    const incumbent = new Incumbent(first, bound, (yield* until(isStartOver, findTick(model))) ?? 0);
    for (const heuristic of [aloneSchedule, peftSchedule, greedySchedule]) {
      if (!incumbent.isOptimal) incumbent.offer((yield* until(isStartOver, heuristic(model))) ?? first);
    }
    yield* until(shouldPause, within(steps, incumbent, runSearches(incumbent, new Random(seed))));
    return yield* incumbent.toPlan();
  }
  return { name: 'best', plan: (problem) => inSlices(plan(problem)) };
}

/** Everything on the fastest worker, as far as constraints allow. Where transfers are dear, little beats it. */
function* aloneSchedule(model: Model): Work<Schedule> {
  const totals = new Float64Array(model.workers);
  const ranks = yield* upwardRanks(model);
  yield* inRankOrder(model, ranks, (node) => {
    for (let worker = 0; worker < totals.length; worker++) {
      totals[worker] += model.duration(node, worker) / model.slots[worker];
    }
  });
  const schedule = new Schedule(model);
  yield* inRankOrder(model, ranks, (node) => {
    const fastest = schedule.candidates(node).reduce((a, b) => (totals[b] < totals[a] ? b : a));
    schedule.add(node, fastest);
  });
  return schedule;
}

/** Ends a search after so many steps, or once the incumbent is optimal. */
function* within(steps: number, incumbent: Incumbent, work: Work<void>): Work<void> {
  for (let step = 0; step < steps && !incumbent.isOptimal && !work.next().done; step++) yield;
}
