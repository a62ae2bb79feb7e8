// A problem without its choice of workers: durations, precedence, and resources that all nodes share. The field calls
// it resource-constrained project scheduling. Transfers are free, each node has its least duration, and slots are one
// more resource, so no plan of the problem is shorter than the best schedule of its project.
import type { Work } from 'dagwright/core';
import {
  coarsened,
  confinedTo,
  inLowestTerms,
  pooledLimits,
  workerSets,
  type Cumulative,
} from '../model/cumulatives.js';
import type { Links, Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';

/** Sums of this many units are exact, with bits to spare. */
const MOST_UNITS = 2 ** 50;
/** Likewise for the demands of all nodes together. A proof that added and took away inexact amounts would not end. */
const MOST_AMOUNT = 2 ** 40;
const MOST_PARTS_OF_SHORTEST = 64;

export interface Project {
  readonly size: number;
  /** A node's predecessors have lower numbers. */
  readonly predecessors: Links;
  readonly successors: Links;
  /** In whole units, so that a node fits a gap of its own length whatever the order of the sums. */
  readonly durations: Float64Array;
  readonly unit: number;
  /** Those that can run short. A node that takes no time demands nothing. */
  readonly resources: readonly Cumulative[];
}

/** `tick` is that of `findTick`. */
export function* readProject(model: Model, tick: number): Work<Project> {
  const work = new WorkCounter();
  const times = new Float64Array(model.size);
  for (let node = 0; node < model.size; node++) {
    times[node] = model.leastDuration(node);
    if (work.shouldPause(model.workers)) yield;
  }
  const { unit, durations } = inUnits(times, tick);
  const resources = yield* pooledLimits(model);
  for (const workers of workerSets(model)) {
    const capacity = workers.reduce((sum, worker) => sum + model.slots[worker], 0);
    resources.push({ capacity, demands: yield* confinedTo(model, workers, () => 1) });
  }
  return {
    size: model.size,
    predecessors: model.arguments,
    successors: model.users,
    durations,
    unit,
    resources: resources
      .map(({ capacity, demands }) =>
        inLowestTerms(
          capacity,
          demands.map((demand, node) => (durations[node] > 0 ? demand : 0)),
        ),
      )
      .map((resource) => coarsened(resource, MOST_AMOUNT))
      .filter(canRunShort),
  };
}

/** Whether it makes no difference which worker runs a node, so that a schedule of the project is as good as a plan. */
export function* hasEqualWorkers(model: Model): Work<boolean> {
  const work = new WorkCounter();
  if (model.workers === 1) return true;
  if (model.limits.some(({ workers }) => workers.length < model.workers)) return false;
  for (let node = 0; node < model.size; node++) {
    const eligible = model.eligible[node];
    if (eligible.length < model.workers || model.leaders[node] !== node) return false;
    if (eligible.some((worker) => model.duration(node, worker) !== model.duration(node, 0))) return false;
    if (work.shouldPause(model.workers)) yield;
  }
  return model.arguments.sizes.every((size) => model.meanTransfer(size) === 0);
}

function inUnits(times: Float64Array, tick: number): Pick<Project, 'unit' | 'durations'> {
  const finest = times.reduce((sum, time) => sum + time, 0) / MOST_UNITS || 1;
  const shortest = times.reduce((least, time) => (time > 0 && time < least ? time : least), Infinity);
  // Whole efforts on a worker of speed 3 have no tick, but are multiples of a part of the shortest.
  const parts = Array.from({ length: MOST_PARTS_OF_SHORTEST }, (_, index) => shortest / (index + 1));
  const unit = [tick, ...parts].find(
    (each) => each >= finest && times.every((time) => Math.abs(time - Math.round(time / each) * each) <= time * 1e-13),
  );
  if (unit !== undefined) return { unit, durations: times.map((time) => Math.round(time / unit)) };
  return { unit: finest, durations: times.map((time) => Math.floor(time / finest)) };
}

function canRunShort({ capacity, demands }: Cumulative): boolean {
  return demands.reduce((sum, demand) => sum + demand, 0) > capacity;
}

/** By node: the longest path before its start, or backward, after its end. */
export function longestPaths(
  { size, durations, predecessors, successors }: Project,
  isBackward: boolean,
): Float64Array {
  const { start, nodes } = isBackward ? successors : predecessors;
  const lengths = new Float64Array(size);
  for (let position = 0; position < size; position++) {
    const node = isBackward ? size - 1 - position : position;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      lengths[node] = Math.max(lengths[node], lengths[nodes[edge]] + durations[nodes[edge]]);
    }
  }
  return lengths;
}
