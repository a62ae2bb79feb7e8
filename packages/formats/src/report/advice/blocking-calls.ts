import type { TraceIndex } from '../analysis/trace-index.js';
import type { Step } from './attempt-graph.js';

/**
 * The tasks whose calls on `main` keep that thread to themselves, as synchronous ones do. It shows in that nothing else
 * starts or ends there meanwhile, although a node is ready and has no other reason to wait. `calls` are in order of start.
 */
export function findBlockingTasks(index: TraceIndex, calls: readonly Step[]): Set<number> {
  const ends = Float64Array.from(calls, ({ end }) => end).sort();
  // By task: the time of its calls that had the thread alone while a node waited, less that of those which shared it.
  const balance = new Map<number, number>();
  let [waitingSince, nextEnd] = [Infinity, ends.length];
  for (let at = calls.length - 1; at >= 0; at--) {
    const { task, node, start, end, ready } = calls[at];
    while (nextEnd > 0 && ends[nextEnd - 1] > start) nextEnd--;
    const isAlone = !(calls[at + 1]?.start < end) && !(ends[nextEnd] < end);
    if (!isAlone || waitingSince < end)
      balance.set(task, (balance.get(task) ?? 0) + (isAlone ? end - start : start - end));
    if (index.waits(node).every(({ reason }) => reason === 'backoff')) waitingSince = Math.min(waitingSince, ready);
  }
  return new Set([...balance].filter(([, time]) => time > 0).map(([task]) => task));
}
