import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';

const PARTS = 1e6;

/** The longest time of which every duration and transfer is a multiple, and so the best makespan too. 0 if none. */
export function* findTick(model: Model): Work<number> {
  const work = new WorkCounter();
  const { start, nodes, sizes } = model.arguments;
  let divisor = 0;
  function divides(time: number): boolean {
    let parts = Math.round(time * PARTS);
    if (!Number.isSafeInteger(parts) || Math.abs(time * PARTS - parts) > parts * 1e-14) return false;
    while (parts > 0) [divisor, parts] = [parts, divisor % parts];
    return true;
  }
  for (let node = 0; node < model.size; node++) {
    let previous = 0;
    for (const worker of model.eligible[node]) {
      const duration = model.duration(node, worker);
      if (duration !== previous && !divides((previous = duration))) return 0;
    }
    if (work.shouldPause(model.workers)) yield;
    for (let edge = start[node]; edge < start[node + 1]; edge++) {
      if (!divides(model.leastTransfer(sizes[edge]))) return 0;
      for (const from of model.isUniform ? [] : model.eligible[nodes[edge]]) {
        if (!model.eligible[node].every((to) => divides(model.transfer(sizes[edge], from, to)))) return 0;
        if (work.shouldPause(8 * model.workers)) yield;
      }
      if (work.shouldPause(8)) yield;
    }
  }
  return divisor / PARTS;
}

/** The first multiple of `tick` that a true bound allows. */
export function roundUp(bound: number, tick: number): number {
  if (tick === 0) return bound;
  const ticks = Math.ceil((bound / tick) * (1 - 1e-10));
  return Math.max(bound * (1 - 1e-10), (ticks * Math.round(tick * PARTS)) / PARTS);
}
