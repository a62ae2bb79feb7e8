import type { Work } from 'dagwright/core';
import type { Model } from './model/model.js';
import { WorkCounter } from './model/work-counter.js';
import { onePassPlanner, type Planner } from './planner.js';
import { inRankOrder } from './schedule/list-order.js';
import { Schedule } from './schedule/schedule.js';

/**
 * Predict Earliest Finish Time (Arabnejad and Barbosa, 2014): as `heft`, but a node goes where its end plus an
 * optimistic time for all that follows it is least.
 */
export function peft(): Planner {
  return onePassPlanner('peft', peftSchedule);
}

export function* peftSchedule(model: Model): Work<Schedule> {
  const work = new WorkCounter();
  const table = new OptimisticTable(model);
  const ranks = new Float64Array(model.size);
  const { start, nodes, sizes } = model.users;
  for (let position = model.size - 1; position >= 0; position--) {
    const node = model.order[position];
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      table.include(node, nodes[edge], sizes[edge]);
      if (work.shouldPause(model.workers)) yield;
    }
    ranks[node] = table.close(node);
    if (work.shouldPause(model.workers)) yield;
  }
  const schedule = new Schedule(model);
  yield* inRankOrder(model, ranks, (node) => schedule.addWhereItEndsFirst(node, table.rests));
  return schedule;
}

/** For each node and worker, the time from the node's end to the graph's, if no node ever waited for a worker. */
class OptimisticTable {
  readonly rests: Float64Array;
  readonly #model: Model;
  /** By node: the time from its start to the graph's end, on its best worker. */
  readonly #least: Float64Array;

  constructor(model: Model) {
    this.#model = model;
    this.rests = new Float64Array(model.size * model.workers);
    this.#least = new Float64Array(model.size);
  }

  include(node: number, user: number, size: number): void {
    const { rests } = this;
    const model = this.#model;
    const { workers, eligible } = model;
    const moved = this.#least[user] + model.meanTransfer(size);
    const isFree = eligible[user].length === workers;
    for (const worker of eligible[node]) {
      const canStay = isFree || eligible[user].includes(worker);
      const stayed = canStay ? rests[user * workers + worker] + model.duration(user, worker) : Infinity;
      rests[node * workers + worker] = Math.max(rests[node * workers + worker], Math.min(stayed, moved));
    }
  }

  /** Once all of a node's users are included. Returns its rank. */
  close(node: number): number {
    const model = this.#model;
    let sum = 0;
    let least = Infinity;
    for (const worker of model.eligible[node]) {
      const rest = this.rests[node * model.workers + worker];
      sum += rest;
      least = Math.min(least, rest + model.duration(node, worker));
    }
    this.#least[node] = least;
    return sum / model.eligible[node].length;
  }
}
