import { LARGEST_BATCH } from '../../plugins/messages.js';
import { isSmallData } from '../../values/copy-data.js';
import type { Calls } from '../attempts/attempt.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { Usage, UsageMeter } from '../claims/usage-meter.js';
import type { Queue, Run } from '../runs/run.js';
import type { Worker } from '../workers/worker.js';
import { batchBudget, BatchPicker, durationOf, leastWorthSharing, type NodeSource } from './batch-picker.js';

/** A run's result waits for the end of its batch, so only runs of up to so many nodes share one. */
const SMALL_RUN = 32;

interface Source extends NodeSource {
  readonly waiters: ResourceQueue;
  readonly meter: UsageMeter;
}

/**
 * The calls of a batch, beginning with those of `first`. Small runs that wait for the same workers share a batch, and
 * with it a message and a wake-up. Each queue that it takes from has had its turn.
 */
export function takeCalls(source: Source, first: Queue, worker: Worker, accepts?: (other: Queue) => boolean): Calls {
  const { workers, run } = first;
  const share = Math.ceil(workers.ready / workers.slots);
  let usages: Usage[] | undefined;
  const pick = (queue: Queue, before: number, firstCall: number): BatchPicker => {
    const picker = new BatchPicker(source, queue, worker, before);
    picker.pick();
    workers.turns.moveToBack(queue.backlog);
    const { length } = picker.cells;
    const usage = length === 0 ? undefined : source.meter.begin(queue, worker, picker.expected - before);
    usage?.measureCalls(firstCall, firstCall + length);
    if (usage !== undefined) (usages ??= []).push(usage);
    return picker;
  };
  let picker = pick(first, 0, 0);
  const { cells } = picker;
  let runs: Run[] | undefined;
  for (let count = 1; workers.ready > 0 && count < worker.runLimit && cells.length > 0 && isSmall(first); count++) {
    const queue = source.waiters.nextQueue(workers);
    if (queue === undefined || queue.run === run || runs?.includes(queue.run) === true) break;
    if (
      cells.length + SMALL_RUN > LARGEST_BATCH ||
      !mayJoin(queue, first, source.waiters) ||
      accepts?.(queue) === false
    )
      break;
    const total = picker.expected + durationOf(queue.run, queue.first);
    if (!(total <= (cells.length < share ? batchBudget(worker) : leastWorthSharing(worker)))) break;
    picker = pick(queue, picker.expected, cells.length);
    runs ??= cells.map(() => run);
    for (const cell of picker.cells) runs[cells.push(cell) - 1] = queue.run;
  }
  return { run, cells, runs, usages, expected: picker.expected };
}

/** A batch that is sent ahead would count against a tight `concurrency`, and overtake nodes of a higher priority. */
export function mayGoAhead({ run, workers, grouped, isRegion, first }: Queue): boolean {
  if (grouped || isRegion) return false;
  return !run.hasPriorities && run.limit >= 2 * workers.slots && !run.isSuspect(first);
}

/** A nested run has lenders of its own. */
function isSmall(queue: Queue): boolean {
  const { run } = queue;
  const { order, grows } = run.program;
  return order.length <= SMALL_RUN && !grows && !run.isStream && run.parent === undefined && mayGoAhead(queue);
}

/** Whether the queue's nodes can run under the claim that was made for `first`, and overtake nobody by that. */
function mayJoin(queue: Queue, first: Queue, waiters: ResourceQueue): boolean {
  if (!isSmall(queue) || queue.places !== first.places || queue.cost?.key !== first.cost?.key) return false;
  if (first.isPerCall || queue.run.priority !== first.run.priority) return false;
  return (!queue.needsResources || waiters.size === 0) && hasSmallArguments(queue.run);
}

/** An object that two runs pass would reach the worker as one, so those of a run that joins are copied. That must be cheap. */
function hasSmallArguments({ program: { order, view }, values }: Run): boolean {
  const { edgeStart, edges, layoutStart, layout } = view;
  for (let position = 0; position < order.length; position++) {
    const node = order[position];
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++)
      if (!isSmallData(values[edges[edge]])) return false;
    for (let at = layoutStart[node]; at < layoutStart[node + 1]; at++) if (!isSmallData(layout[at])) return false;
  }
  return true;
}
