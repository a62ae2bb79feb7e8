import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { WorkCounter } from '../model/work-counter.js';
import { inRankOrder } from '../schedule/list-order.js';
import { upwardRanks } from '../schedule/ranks.js';
import { Schedule } from '../schedule/schedule.js';
import type { Timing } from '../schedule/timing.js';
import type { Random } from './random.js';

/** A fresh start for a search: HEFT, with each rank raised by a random share of up to `noise`. */
export function* noisyHeft(model: Model, noise: number, random: Random): Work<Timing> {
  const work = new WorkCounter();
  const ranks = yield* upwardRanks(model);
  for (let node = 0; node < model.size; node++) {
    ranks[node] *= 1 + noise * random.fraction();
    if (work.shouldPause(0)) yield;
  }
  const schedule = new Schedule(model);
  yield* inRankOrder(model, ranks, (node) => schedule.addWhereItEndsFirst(node));
  return schedule;
}
