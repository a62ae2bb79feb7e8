import type { TraceIndex } from '../analysis/trace-index.js';
import type { Step } from './attempt-graph.js';

/**
 * By step, 1 for the calls that keep their worker's thread to themselves, as synchronous ones do. It shows in that nothing
 * else starts or ends there meanwhile, although a node is ready, has a slot, and has no other reason to wait. `calls` are in order of start.
 */
export function findBlockingCalls(index: TraceIndex, calls: readonly Step[], size: number): Uint8Array {
  const { workers, concurrency } = index.trace;
  const byWorker = workers.map((): Step[] => []);
  for (const step of calls) byWorker[step.call!.worker].push(step);
  // Other workers take each other's calls, so they are judged together.
  const [onMain, elsewhere] = [new Map<number, number>(), new Map<number, number>()];
  const balanceOf = (worker: number): Map<number, number> => (workers[worker].id === 'main' ? onMain : elsewhere);
  byWorker.forEach((own, worker) => {
    // A run's `concurrency` replaces the slots of `main`.
    const slots = workers[worker].id === 'main' ? (concurrency ?? workers[worker].slots) : workers[worker].slots;
    if (workers[worker].id === 'main' || slots > 1) weigh(index, own, Math.max(2, slots), balanceOf(worker));
  });
  const blocks = new Uint8Array(size);
  for (const step of calls) blocks[step.index] = Number((balanceOf(step.call!.worker).get(step.task) ?? 0) > 0);
  return blocks;
}

/** Adds by task the time of its calls that had the thread alone while a node waited, less that of those which shared it. */
function weigh(index: TraceIndex, calls: readonly Step[], slots: number, balance: Map<number, number>): void {
  const ends = Float64Array.from(calls, ({ end }) => end).sort();
  let [waitingSince, nextEnd] = [Infinity, ends.length];
  for (let at = calls.length - 1; at >= 0; at--) {
    const { task, node, start, end, ready } = calls[at];
    while (nextEnd > 0 && ends[nextEnd - 1] > start) nextEnd--;
    const isAlone = !(calls[at + 1]?.start < end) && !(ends[nextEnd] < end);
    const running = at + 1 - nextEnd;
    if (!isAlone || (waitingSince < end && running < slots))
      balance.set(task, (balance.get(task) ?? 0) + (isAlone ? end - start : start - end));
    if (index.waits(node).every(({ reason }) => reason === 'backoff')) waitingSince = Math.min(waitingSince, ready);
  }
}
