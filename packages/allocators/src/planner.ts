import { inSlices, type Allocator, type Plan, type Problem, type Work } from 'dagwright/core';
import { lowerBound } from './bounds/lower-bound.js';
import type { Model } from './model/model.js';
import { checkProblem, readModel } from './model/read-model.js';
import type { Schedule } from './schedule/schedule.js';
import { toPlan } from './schedule/to-plan.js';

/** An allocator that has a `plan`. */
export type Planner = Allocator & Required<Pick<Allocator, 'name' | 'plan'>>;

export type Heuristic = (model: Model) => Work<Schedule>;

/** Up to this many nodes a first plan takes some tens of milliseconds at most, so it is made whatever the budget. */
const ALWAYS_PLANNED = 5_000;

/** Leaves every node to the engine. */
export const NO_PLAN: Plan = Object.freeze({ nodes: Object.freeze([]) });

/** A test of whether the problem's signal is aborted, or its budget or this one is spent, counting from now. */
export function stopwatch(problem: Problem, budget = Infinity): () => boolean {
  checkProblem(problem);
  const end = performance.now() + Math.min(budget, problem.budget ?? Infinity);
  return () => problem.signal?.aborted === true || performance.now() >= end;
}

/** The result of `work`, or undefined if `shouldPause` says so first. */
export function* until<Result>(shouldPause: () => boolean, work: Work<Result>): Work<Result | undefined> {
  while (!shouldPause()) {
    const step = work.next();
    if (step.done) return step.value;
    yield;
  }
  return undefined;
}

/** One pass of a heuristic, or undefined if the problem is large and its budget or signal ends the pass. */
export function firstSchedule(problem: Problem, heuristic: Heuristic): Work<Schedule | undefined> {
  function* pass(): Work<Schedule> {
    return yield* heuristic(yield* readModel(problem));
  }
  const shouldPause = stopwatch(problem);
  return problem.nodes.length <= ALWAYS_PLANNED ? pass() : until(shouldPause, pass());
}

export function onePassPlanner(name: string, heuristic: Heuristic): Planner {
  function* plan(problem: Problem): Work<Plan> {
    const shouldPause = stopwatch(problem);
    const schedule = yield* firstSchedule(problem, heuristic);
    if (schedule === undefined) return NO_PLAN;
    return yield* toPlan(schedule, (yield* until(shouldPause, lowerBound(schedule.model))) ?? 0);
  }
  return { name, plan: (problem) => inSlices(plan(problem)) };
}
