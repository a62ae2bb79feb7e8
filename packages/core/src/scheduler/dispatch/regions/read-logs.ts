import { nodeOfEntry, type RegionLog } from '../../../plugins/region.js';
import { OUTPUT } from '../../../program/program.js';
import type { BatchAttempt } from '../../attempts/attempt.js';
import type { NodeTransitions } from '../../nodes/node-transitions.js';
import { UNMEASURED, type Ending, type Measures } from '../../runs/observer.js';
import { IN_REGION } from '../../runs/run-region.js';
import type { Run } from '../../runs/run.js';

/**
 * Settles the calls that a region's batches have logged, each after its arguments, and gives their number. A call whose
 * argument was logged elsewhere a moment too late is left for the next time.
 */
export function readLogs(run: Run, logs: ReadonlyMap<BatchAttempt, RegionLog>, nodes: NodeTransitions): number {
  let total = 0;
  if (run.observer !== undefined) nodes.stopDeferring(run);
  for (const log of logs.values()) log.refresh();
  for (let before = -1; total > before;) {
    before = total;
    for (const [batch, log] of logs) {
      const count = (run.region!.defersCounts ? readUncounted : readInOrder)(run, batch, log, nodes);
      log.advance(count);
      total += count;
    }
  }
  // Gives the threads back the room in their logs.
  for (const log of logs.values()) log.refresh();
  return total;
}

/** While counts are deferred, the order does not matter and nobody listens. */
function readUncounted(run: Run, batch: BatchAttempt, log: RegionLog, nodes: NodeTransitions): number {
  const { entries } = log;
  const { ranOn, values } = run;
  const { traits } = run.program;
  const { shared } = run.region!;
  const place = run.indexOfWorker(batch.worker);
  let count = 0;
  for (; count < entries.length; count++) {
    const node = nodeOfEntry(entries[count]);
    try {
      if ((traits[node] & OUTPUT) !== 0) values[node] = shared.valueOf(node);
    } catch {
      break;
    }
    if (entries[count] < 0) measure(run, node, log.measuresOf(count));
    ranOn[node] = place;
  }
  nodes.succeedUncounted(run, entries, count);
  if (count === entries.length) return count;
  // `readInOrder` meets the same unreadable value, and knows what to do.
  nodes.stopDeferring(run);
  return count > 0 ? count : readInOrder(run, batch, log, nodes);
}

function readInOrder(run: Run, { worker, slot }: BatchAttempt, log: RegionLog, nodes: NodeTransitions): number {
  const { entries } = log;
  const { pending, ranOn, program } = run;
  const region = run.region!;
  const { traits, userStart } = program;
  const done: Ending = { outcome: 'done', worker, slot: slot.index, error: undefined };
  const place = run.indexOfWorker(worker);
  let count = 0;
  for (let node; count < entries.length && pending[(node = nodeOfEntry(entries[count]))] === 0; count++) {
    const measures = entries[count] < 0 ? measure(run, node, log.measuresOf(count)) : UNMEASURED;
    ranOn[node] = place;
    run.observer?.started(node, worker, false);
    let value: unknown = IN_REGION;
    try {
      if ((traits[node] & OUTPUT) !== 0) value = region.shared.valueOf(node);
    } catch (error) {
      // Its users may have run already, so then it cannot fail, and its run is faulted when the value is read again.
      if (userStart[node] === userStart[node + 1]) {
        run.observer?.ended(node, { ...done, outcome: 'failed', error }, measures);
        nodes.takeFromRegion(run, node);
        nodes.fail(run, node, error);
        continue;
      }
      region.read(node);
      value = run.values[node];
    }
    run.observer?.ended(node, done, measures);
    nodes.succeedInRegion(run, node, value);
  }
  return count;
}

function measure(run: Run, node: number, measures: ReturnType<RegionLog['measuresOf']>): Measures {
  run.recordOf(node).measure(measures.duration, run.program.view.effort(node), measures.size);
  return measures;
}
