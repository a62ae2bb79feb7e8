import type { Work } from 'dagwright/core';
import type { Limit, Model } from './model.js';
import { WorkCounter } from './work-counter.js';

/** Each costs a pass over the graph. What is left out only weakens a bound. */
const MOST_SETS = 16;
const MOST_LIMITS = 64;

/** In any plan, the nodes that run at one time demand no more than the capacity. Amounts are whole numbers. */
export type Cumulative = Pick<Limit, 'capacity' | 'demands'>;

/** All workers, and then the sets of workers to which nodes are confined. */
export function workerSets(model: Model): (readonly number[])[] {
  const all = model.problem.workers.map((_, worker) => worker);
  const sets = new Map<string, readonly number[]>([[all.join(), all]]);
  for (let node = 0, last: readonly number[] = all; node < model.size && sets.size < MOST_SETS; node++) {
    const eligible = model.eligible[node];
    if (eligible !== last && eligible.length < model.workers) sets.set(eligible.join(), (last = eligible));
  }
  return [...sets.values()];
}

/** By node: its amount if it can run only on these workers, and otherwise 0. */
export function* confinedTo(
  model: Model,
  workers: readonly number[],
  amountOf: (node: number) => number,
): Work<Float64Array> {
  const work = new WorkCounter();
  const members = new Set(workers);
  const isAll = members.size === model.workers;
  const amounts = new Float64Array(model.size);
  for (let node = 0; node < model.size; node++) {
    if (isAll || model.eligible[node].every((worker) => members.has(worker))) amounts[node] = amountOf(node);
    if (work.shouldPause(isAll ? 0 : workers.length)) yield;
  }
  return amounts;
}

/** Each resource of each machine, and its sum over the machines that have it. */
export function* pooledLimits(model: Model): Work<Cumulative[]> {
  const byName = new Map<string, Limit[]>();
  for (const limit of model.limits) byName.set(limit.name, [...(byName.get(limit.name) ?? []), limit]);
  const sums = [...byName.values()]
    .filter((limits) => limits.length > 1)
    .map((limits) => ({
      workers: limits.flatMap(({ workers }) => workers),
      capacity: limits.reduce((sum, { capacity }) => sum + capacity, 0),
      demands: limits[0].demands,
    }));
  const pooled: Cumulative[] = [];
  for (const { workers, capacity, demands } of [...sums, ...model.limits].slice(0, MOST_LIMITS)) {
    const confined = yield* confinedTo(model, workers, (node) => demands[node]);
    if (confined.some((demand) => demand > 0)) pooled.push({ capacity, demands: confined });
  }
  return pooled;
}

/** The same constraint in the least numbers. It drops what no mix of the demands could use, such as 2 of 8 for 3s. */
export function inLowestTerms(capacity: number, demands: Float64Array): Cumulative {
  let divisor = 0;
  for (let node = 0; node < demands.length; node++) {
    for (let rest = demands[node]; rest > 0;) [divisor, rest] = [rest, divisor % rest];
  }
  divisor ||= 1;
  return { capacity: Math.floor(capacity / divisor), demands: demands.map((demand) => demand / divisor) };
}

/** The constraint in numbers up to `most`, a power of two. Whatever fitted still does. */
export function coarsened({ capacity, demands }: Cumulative, most: number): Cumulative {
  let scale = 1;
  while (capacity / scale > most) scale *= 2;
  return { capacity: Math.ceil(capacity / scale), demands: demands.map((demand) => Math.floor(demand / scale)) };
}
