import type { RegionLog } from '../../../plugins/region.js';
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
    for (const [batch, log] of logs) total += readLog(run, batch, log, nodes);
  }
  // Gives the threads back the room in their logs.
  for (const log of logs.values()) log.refresh();
  return total;
}

function readLog(run: Run, { worker, slot }: BatchAttempt, log: RegionLog, nodes: NodeTransitions): number {
  const { pending, ranOn, program } = run;
  const region = run.region!;
  const { traits, userStart } = program;
  const done: Ending = { outcome: 'done', worker, slot: slot.index, error: undefined };
  const place = run.indexOfWorker(worker);
  let count = 0;
  for (let node; (node = log.node) >= 0 && (region.defersCounts || pending[node] === 0); log.advance(), count++) {
    let measures: Measures = UNMEASURED;
    if (log.isMeasured) {
      const { duration, size } = log;
      run.recordOf(node).measure(duration, program.view.effort(node), size);
      if (run.observer !== undefined) measures = { duration, startedAt: log.startedAt, size };
    }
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
