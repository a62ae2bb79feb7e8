import { nodeOfEntry, type RegionLog } from '../../../plugins/region.js';
import { OUTPUT } from '../../../program/program.js';
import type { BatchAttempt } from '../../attempts/attempt.js';
import type { RegionMembers } from '../../nodes/region-members.js';
import { UNMEASURED, type Ending, type Measures } from '../../runs/observer.js';
import { IN_REGION } from '../../runs/run-region.js';
import type { Run } from '../../runs/run.js';
import { CALL_OVERHEAD } from '../batch-picker.js';

/**
 * Settles the calls that a region's batches have logged, each after its arguments, and gives their number. A call whose
 * argument was logged elsewhere a moment too late is left for the next time.
 */
export function readLogs(run: Run, logs: ReadonlyMap<BatchAttempt, RegionLog>, members: RegionMembers): number {
  let total = 0;
  if (run.observer !== undefined) members.stopDeferring(run);
  for (const log of logs.values()) log.refresh();
  for (let before = -1; total > before;) {
    before = total;
    for (const [batch, log] of logs) {
      const count = (run.region!.defersCounts ? readUncounted : readInOrder)(run, batch, log, members);
      log.advance(count);
      total += count;
    }
  }
  // Gives the threads back the room in their logs.
  for (const log of logs.values()) log.refresh();
  return total;
}

/** While counts are deferred, the order does not matter and nobody listens. */
function readUncounted(run: Run, batch: BatchAttempt, log: RegionLog, members: RegionMembers): number {
  const { entries } = log;
  const { ranOn, values } = run;
  const { shared, frame } = run.region!;
  const { base } = frame;
  const { traits } = frame.program;
  const place = run.indexOfWorker(batch.worker);
  let count = 0;
  for (; count < entries.length; count++) {
    const node = nodeOfEntry(entries[count]);
    try {
      if ((traits[node] & OUTPUT) !== 0) values[base + node] = shared.valueOf(node);
    } catch {
      break;
    }
    if (entries[count] < 0) measure(batch, base + node, log.measuresOf(count));
    ranOn[base + node] = place;
  }
  members.succeedUncounted(run, entries, count);
  if (count === entries.length) return count;
  // `readInOrder` meets the same unreadable value, and knows what to do.
  members.stopDeferring(run);
  return count > 0 ? count : readInOrder(run, batch, log, members);
}

function readInOrder(run: Run, batch: BatchAttempt, log: RegionLog, members: RegionMembers): number {
  const { worker, slot } = batch;
  const { entries } = log;
  const { pending, ranOn } = run;
  const region = run.region!;
  const { base, program } = region.frame;
  const { traits, userStart } = program;
  const done: Ending = { outcome: 'done', worker, slot: slot.index, error: undefined };
  const place = run.indexOfWorker(worker);
  let count = 0;
  for (let node; count < entries.length && pending[base + (node = nodeOfEntry(entries[count]))] === 0; count++) {
    const cell = base + node;
    const measures = entries[count] < 0 ? measure(batch, cell, log.measuresOf(count)) : UNMEASURED;
    ranOn[cell] = place;
    run.observer?.started(cell, worker, false);
    let value: unknown = IN_REGION;
    try {
      if ((traits[node] & OUTPUT) !== 0) value = region.shared.valueOf(node);
    } catch (error) {
      // Its users may have run already, so then it cannot fail, and its run is faulted when the value is read again.
      if (userStart[node] === userStart[node + 1]) {
        run.observer?.ended(cell, { ...done, outcome: 'failed', error }, measures);
        members.failInRegion(run, cell, error);
        continue;
      }
      region.read(cell);
      value = run.values[cell];
    }
    run.observer?.ended(cell, done, measures);
    members.succeedInRegion(run, cell, value);
  }
  return count;
}

function measure({ run, usages }: BatchAttempt, cell: number, measures: ReturnType<RegionLog['measuresOf']>): Measures {
  if (usages !== undefined) usages[0].measured += measures.duration + CALL_OVERHEAD;
  run.recordOf(cell).measure(measures.duration, run.effortOf(cell), measures.size);
  return measures;
}
