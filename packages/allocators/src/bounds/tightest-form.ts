import type { Work } from 'dagwright/core';
import { inLowestTerms, type Cumulative } from '../model/cumulatives.js';
import { WorkCounter } from '../model/work-counter.js';

const MOST_SHARES = 8;

/**
 * The form of a constraint under which the nodes need the most time. No two nodes with over half of a resource overlap,
 * no three with over a third, and so on: so cut it into `k + 1` shares, and the shares that running nodes exceed add up
 * to `k` at most (a dual feasible function of Fekete and Schepers).
 */
export function* tightestForm({ capacity, demands }: Cumulative, durations: Float64Array): Work<Cumulative> {
  const work = new WorkCounter();
  const lowest = inLowestTerms(capacity, demands);
  /** With a margin, so that rounding never gives a node a share that it only meets. */
  const sharesOf = (demand: number, k: number): number => Math.floor(((k + 1) * demand * (1 - 1e-12)) / capacity);
  const times = new Float64Array(MOST_SHARES + 1);
  for (let node = 0; node < demands.length; node++) {
    times[0] += (lowest.demands[node] * durations[node]) / lowest.capacity;
    for (let k = 1; k <= MOST_SHARES; k++) times[k] += (sharesOf(demands[node], k) * durations[node]) / k;
    if (work.shouldPause(MOST_SHARES)) yield;
  }
  const k = times.indexOf(Math.max(...times));
  return k <= 0 ? lowest : { capacity: k, demands: demands.map((demand) => sharesOf(demand, k)) };
}
