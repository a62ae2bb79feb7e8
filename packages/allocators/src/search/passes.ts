import type { Work } from 'dagwright/core';
import type { Model } from '../model/model.js';
import { inStartOrder } from '../schedule/list-order.js';
import { Schedule } from '../schedule/schedule.js';
import type { Timing } from '../schedule/timing.js';
import type { Incumbent } from './incumbent.js';
import { noisyHeft } from './noisy-heft.js';
import type { Random } from './random.js';

/** Round trips without a gain, after which it starts afresh. */
const PATIENCE = 2;

/**
 * Packs a plan against its end and then against its start, each time in the order of the pass before, which closes
 * gaps that one pass leaves. Each pass rebuilds the whole plan, so this is what improves graphs that are too large to
 * anneal. It never ends.
 */
export function* searchByPasses(incumbent: Incumbent, random: Random): Work<void> {
  const { forward, backward } = incumbent;
  for (let round = 0; ; round++) {
    const noise = round < 2 ? 0 : random.fraction() * 0.3;
    const side = round % 4 === 1 ? backward : forward;
    let timing = round % 2 === 0 ? incumbent.timing : yield* noisyHeft(side, noise, random);
    for (let shortest = Infinity, failures = 0; failures < PATIENCE;) {
      const keepsWorkers = random.below(3) === 0;
      if (!timing.model.isReversed) timing = yield* repack(backward, timing, keepsWorkers);
      timing = yield* repack(forward, timing, keepsWorkers);
      incumbent.offer(timing);
      failures = timing.makespan < shortest ? 0 : failures + 1;
      shortest = Math.min(shortest, timing.makespan);
    }
  }
}

function* repack(model: Model, timing: Timing, keepsWorkers: boolean): Work<Timing> {
  const schedule = new Schedule(model);
  yield* inStartOrder(model, timing, (node) =>
    keepsWorkers ? schedule.add(node, timing.workers[node]) : schedule.addWhereItEndsFirst(node),
  );
  yield;
  return schedule;
}
