import type { Work } from 'dagwright/core';
import { confinedTo, pooledLimits, workerSets } from '../model/cumulatives.js';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';
import { NodeHeap } from '../schedule/node-heap.js';
import { energyBound, type Windows } from './energy.js';
import { Heads, UNASSIGNED } from './heads.js';
import { findTick, roundUp } from './tick.js';
import { tightestForm } from './tightest-form.js';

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
  bound = Math.max(bound, yield* workerBound(model, windows), yield* resourceBound(model, windows));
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

/** The time of all workers, and that of each set of workers to which nodes are confined. */
function* workerBound(model: Model, windows: Windows): Work<number> {
  function effortOf(node: number): number {
    if (model.durations === undefined) return model.efforts[node];
    const efforts = model.eligible[node].map((worker) => model.duration(node, worker) * model.speeds[worker]);
    return efforts.reduce((least, effort) => Math.min(least, effort));
  }
  let bound = 0;
  for (const workers of workerSets(model)) {
    const capacity = workers.reduce((sum, worker) => sum + model.slots[worker] * model.speeds[worker], 0);
    bound = Math.max(
      bound,
      yield* energyBound(windows, { capacity, uses: yield* confinedTo(model, workers, effortOf) }),
    );
  }
  return bound;
}

function* resourceBound(model: Model, windows: Windows): Work<number> {
  const { durations } = windows;
  let bound = 0;
  for (const limit of yield* pooledLimits(model)) {
    // Both, since the rounded form leaves out small nodes, and with them what they waste.
    for (const { capacity, demands } of [limit, yield* tightestForm(limit, durations)]) {
      const uses = demands.map((demand, node) => demand * durations[node]);
      bound = Math.max(bound, yield* energyBound(windows, { capacity, uses }));
    }
  }
  return bound;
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
