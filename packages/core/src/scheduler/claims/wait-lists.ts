import type { Caller } from '../runs/caller.js';
import type { Queue } from '../runs/run.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { WaitList, type Shortage } from './wait-list.js';

const NONE: readonly WaitList[] = [];

/** The lists of those that wait for one set of workers. */
export interface Waiting {
  lists: number;
  /** Those that a release has to search. One for a task that has no free place is left out until it may have. */
  readonly searched: Set<WaitList>;
  /** Where a waiter may fit by now. */
  readonly freed: Set<Machine>;
  /** The queue that was opened last. */
  woken: Queue | undefined;
}

/** Every wait list that is not empty. */
export class WaitLists {
  readonly byWorkers = new Map<WorkerSet, Waiting>();
  readonly #byCause = new Map<TaskRecord | Caller | undefined, WaitList[]>();

  /** Those that wait for a place under a task's `concurrency`. */
  ofLimit(limit: TaskRecord | undefined): readonly WaitList[] {
    return (limit && this.#byCause.get(limit)) ?? NONE;
  }

  /** Makes it, if it is new. */
  listFor(queue: Queue, shortage: Shortage): WaitList {
    const { workers } = queue;
    const cause = causeOf(shortage);
    const lists = this.#byCause.get(cause) ?? [];
    let list = lists.find((known) => known.isFor(workers, shortage));
    if (list !== undefined) return list;
    lists.push((list = new WaitList(queue, shortage)));
    this.#byCause.set(cause, lists);
    const waiting = this.byWorkers.get(workers) ?? {
      lists: 0,
      searched: new Set(),
      freed: new Set(),
      woken: undefined,
    };
    this.byWorkers.set(workers, waiting);
    waiting.lists++;
    if (shortage.limit === undefined) waiting.searched.add(list);
    return list;
  }

  remove(list: WaitList): void {
    const cause = causeOf(list.shortage);
    const lists = this.#byCause.get(cause)!;
    const waiting = this.byWorkers.get(list.workers)!;
    lists.splice(lists.indexOf(list), 1);
    if (lists.length === 0) this.#byCause.delete(cause);
    waiting.searched.delete(list);
    if (--waiting.lists === 0) this.byWorkers.delete(list.workers);
  }
}

function causeOf({ limit, lender }: Shortage): TaskRecord | Caller | undefined {
  return limit ?? lender;
}
