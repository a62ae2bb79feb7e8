import type { Plan, PlannedNode, Work } from 'dagwright/core';
import { inListOrder } from './list-order.js';
import type { Timing } from './timing.js';

export type TimedNode = Required<PlannedNode>;

/** A plan that leaves nothing open. */
export interface TimedPlan extends Required<Plan> {
  readonly nodes: readonly TimedNode[];
}

/** Sums of the same durations in another order differ by rounding, which is far below this share. */
export const ROUNDING = 1e-11;

export function reaches(makespan: number, lowerBound: number): boolean {
  return makespan <= lowerBound * (1 + ROUNDING);
}

/** What a makespan and a true lower bound say together. */
export function verdict(makespan: number, lowerBound: number): Omit<TimedPlan, 'nodes'> {
  const optimal = reaches(makespan, lowerBound);
  return { makespan, lowerBound: optimal ? makespan : lowerBound, optimal };
}

export function* toPlan(timing: Timing, lowerBound: number): Work<TimedPlan> {
  const { model, workers, starts, ends, makespan } = timing;
  const { problem } = model;
  const nodes: TimedNode[] = [];
  yield* inListOrder(model, starts, ends, (node) => {
    const worker = problem.workers[workers[node]].id;
    nodes.push({ id: problem.nodes[node].id, worker, start: starts[node], end: ends[node] });
  });
  return { ...verdict(makespan, lowerBound), nodes };
}
