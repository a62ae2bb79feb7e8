import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { Stride } from '../model/stride.js';

/** No schedule is shorter than the longest path, or than the work shared evenly. */
export function* lowerBound(model: Model): Work<number> {
  const stride = new Stride();
  const ends = new Float64Array(model.size);
  const { start, nodes } = model.arguments;
  let path = 0;
  let work = 0;
  for (const node of model.order) {
    for (let edge = start[node]; edge < start[node + 1]; edge++) ends[node] = Math.max(ends[node], ends[nodes[edge]]);
    ends[node] += model.leastDuration(node);
    work += model.leastDuration(node);
    path = Math.max(path, ends[node]);
    if (stride.isOver(model.workers + model.degree(node))) yield;
  }
  return Math.max(path, work / model.slots.reduce((sum, slots) => sum + slots, 0));
}
