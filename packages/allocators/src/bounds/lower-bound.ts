import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';
import { NodeHeap } from '../schedule/node-heap.js';
import { energyBound, type Supply, type Windows } from './energy.js';
import { Heads, UNASSIGNED } from './heads.js';
import { findTick, roundUp } from './tick.js';

/** Each supply costs a pass over the graph. */
const MOST_SUPPLIES = 16;
/** With many nodes to a slot, counting them adds nothing to adding up their work. */
const MOST_NODES_TO_A_SLOT = 16;

/** No plan has a smaller makespan. */
export function* lowerBound(model: Model): Work<number> {
  const work = new WorkCounter();
  const windows = yield* findWindows(model);
  const { heads, durations, tails } = windows;
  let bound = yield* crowdingBound(model, windows);
  for (let node = 0; node < model.size; node++) {
    bound = Math.max(bound, heads[node] + durations[node] + tails[node]);
    if (work.shouldPause(0)) yield;
  }
  for (const supply of supplies(model, durations)) bound = Math.max(bound, yield* energyBound(windows, yield* supply));
  return roundUp(bound, yield* findTick(model));
}

function* findWindows(model: Model): Work<Windows> {
  const work = new WorkCounter();
  const workers = new Int32Array(model.size);
  const durations = new Float64Array(model.size);
  for (let node = 0; node < model.size; node++) {
    workers[node] = model.eligible[node].length === 1 ? model.eligible[node][0] : UNASSIGNED;
    durations[node] = model.leastDuration(node);
    if (work.shouldPause(model.workers)) yield;
  }
  function* headsOf(side: Model): Work<Float64Array> {
    const heads = new Heads(side, workers, durations);
    for (let position = 0; position < side.size; position++) {
      heads.update(side.order[position]);
      if (work.shouldPause(4 * side.degree(side.order[position]))) yield;
    }
    return heads.times;
  }
  return { heads: yield* headsOf(model), durations, tails: yield* headsOf(model.reversed()) };
}

/** The time of all workers, that of each set of workers to which nodes are confined, and each machine's resources. */
function* supplies(model: Model, durations: Float64Array): Generator<Work<Supply>> {
  function* within(workers: readonly number[], capacity: number, use: (node: number) => number): Work<Supply> {
    const work = new WorkCounter();
    const members = new Set(workers);
    const isAll = members.size === model.workers;
    const uses = new Float64Array(model.size);
    for (let node = 0; node < model.size; node++) {
      if (isAll || model.eligible[node].every((worker) => members.has(worker))) uses[node] = use(node);
      if (work.shouldPause(workers.length)) yield;
    }
    return { capacity, uses };
  }
  function effortOf(node: number): number {
    if (model.durations === undefined) return model.efforts[node];
    const efforts = model.eligible[node].map((worker) => model.duration(node, worker) * model.speeds[worker]);
    return efforts.reduce((least, effort) => Math.min(least, effort));
  }

  const sets = new Set<readonly number[]>([model.problem.workers.map((_, worker) => worker)]);
  for (let node = 0; node < model.size && sets.size < MOST_SUPPLIES; node++) {
    if (model.eligible[node].length < model.workers) sets.add(model.eligible[node]);
  }
  for (const workers of sets) {
    const capacity = workers.reduce((sum, worker) => sum + model.slots[worker] * model.speeds[worker], 0);
    yield within(workers, capacity, effortOf);
  }
  for (const { workers, capacity, demands } of model.limits.slice(0, MOST_SUPPLIES)) {
    yield within(workers, capacity, (node) => demands[node] * durations[node]);
  }
}

/** Of the `k × slots + 1` longest nodes, some slot gets `k + 1`. */
function* crowdingBound(model: Model, { heads, durations, tails }: Windows): Work<number> {
  const work = new WorkCounter();
  const slots = model.slots.reduce((sum, count) => sum + count, 0);
  if (model.size > slots * MOST_NODES_TO_A_SLOT) return 0;
  const lengths = durations.map((duration) => -duration);
  const longestFirst = new NodeHeap(lengths, lengths);
  for (let node = 0; node < model.size; node++) {
    longestFirst.push(node);
    if (work.shouldPause(4)) yield;
  }
  const taken: number[] = [];
  let [bound, head, tail] = [0, Infinity, Infinity];
  while (longestFirst.size > 0) {
    const node = longestFirst.pop();
    head = Math.min(head, heads[node]);
    tail = Math.min(tail, tails[node]);
    const rounds = (taken.push(durations[node]) - 1) / slots;
    if (Number.isInteger(rounds)) {
      bound = Math.max(bound, head + taken.slice(-rounds - 1).reduce((sum, duration) => sum + duration) + tail);
    }
    if (work.shouldPause(16)) yield;
  }
  return bound;
}
