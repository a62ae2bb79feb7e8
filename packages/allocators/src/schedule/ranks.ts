import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';

/** For each node, the longest path from its start to the end of the graph, by mean durations and transfer times. */
export function* upwardRanks(model: Model): Work<Float64Array> {
  const work = new WorkCounter();
  const ranks = new Float64Array(model.size);
  const { start, nodes, sizes } = model.users;
  for (let position = model.size - 1; position >= 0; position--) {
    const node = model.order[position];
    let rest = 0;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      rest = Math.max(rest, model.meanTransfer(sizes[edge]) + ranks[nodes[edge]]);
    }
    ranks[node] = model.meanDuration(node) + rest;
    if (work.shouldPause(model.workers + model.degree(node))) yield;
  }
  return ranks;
}
