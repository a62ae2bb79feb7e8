import type { Calls } from '../attempts/attempt.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { Groups } from '../routing/groups.js';
import { NO_CELL } from '../runs/node-columns.js';
import type { Queue, Run } from '../runs/run.js';
import type { Worker } from '../workers/worker.js';
import type { NodeSource } from './batch-picker.js';

interface Source extends NodeSource {
  readonly groups: Groups;
  readonly meter: UsageMeter;
}

/** A group that starts with the calls of `leader`, whose tenant pays. It is empty if all turn out to lack a value. */
export function takeGroup({ values, router, groups, meter }: Source, leader: Queue, worker: Worker): Calls {
  const { size } = leader.conditions.task!.group!;
  const cells: number[] = [];
  const runs: Run[] = [];
  for (const queue of groups.companionsOf(leader)) {
    const { run } = queue;
    if (run !== leader.run && !run.hasRoom(worker.isMain)) continue;
    while (queue.size > 0 && cells.length < size) {
      const cell = values.takeFrom(queue, worker);
      if (cell === NO_CELL) continue;
      cells.push(cell);
      runs.push(run);
    }
    router.changed(queue);
    if (cells.length === size) break;
  }
  const usage = cells.length === 0 ? undefined : meter.begin(leader, worker, NaN);
  return { run: runs.at(0) ?? leader.run, cells, runs, usages: usage && [usage], grouped: true };
}
