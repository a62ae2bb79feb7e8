import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';
import { NodeHeap } from './node-heap.js';
import type { Timing } from './timing.js';

/**
 * Calls `visit` for every node after its arguments. Among ready nodes the least `first` goes first, then the least
 * `second`. `visit` may change the keys of the node's users.
 */
export function* inListOrder(
  model: Model,
  first: Float64Array,
  second: Float64Array,
  visit: (node: number) => void,
): Work<void> {
  const work = new WorkCounter();
  const ready = new NodeHeap(first, second);
  const waiting = new Int32Array(model.size);
  const { start, nodes } = model.users;
  for (let node = 0; node < model.size; node++) {
    waiting[node] = model.arguments.start[node + 1] - model.arguments.start[node];
    if (waiting[node] === 0) ready.push(node);
    if (work.shouldPause(0)) yield;
  }
  const unitsOfVisit = model.workers * (1 + model.limits.length);
  while (ready.size > 0) {
    const node = ready.pop();
    visit(node);
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      if (--waiting[nodes[edge]] === 0) ready.push(nodes[edge]);
      if (work.shouldPause(0)) yield;
    }
    if (work.shouldPause(unitsOfVisit)) yield;
  }
}

/** As `inListOrder`, by falling priority and then by falling rank. */
export function* inRankOrder(model: Model, ranks: Float64Array, visit: (node: number) => void): Work<void> {
  yield* inListOrder(model, yield* negated(model.priorities), yield* negated(ranks), visit);
}

/** As `inListOrder`, by start in a timing of this model or of its reverse. */
export function* inStartOrder(model: Model, timing: Timing, visit: (node: number) => void): Work<void> {
  const { starts, ends } = timing;
  if (timing.model.isReversed === model.isReversed) yield* inListOrder(model, starts, ends, visit);
  else yield* inListOrder(model, yield* negated(ends), yield* negated(starts), visit);
}

function* negated(numbers: Float64Array): Work<Float64Array> {
  const work = new WorkCounter();
  const result = new Float64Array(numbers.length);
  for (let index = 0; index < numbers.length; index++) {
    result[index] = -numbers[index];
    if (work.shouldPause(0)) yield;
  }
  return result;
}
