import type { Caller } from '../runs/caller.js';
import type { Queue } from '../runs/run.js';
import type { Limit } from '../workers/limits.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { WaitList, type Shortage } from './wait-list.js';

type Cause = TaskRecord | Limit | Caller | string | undefined;

const NONE: readonly WaitList[] = [];

/** The lists of those that wait for one set of workers. */
export interface Waiting {
  lists: number;
  /** Those that a release has to search. One for a task or a tenant that is at its limit, or is refused, is left out meanwhile. */
  readonly searched: Set<WaitList>;
  /** Where a waiter may fit by now. */
  readonly freed: Set<Machine>;
  /** The queue that was opened last. */
  woken: Queue | undefined;
}

/** Every wait list that is not empty. */
export class WaitLists {
  readonly byWorkers = new Map<WorkerSet, Waiting>();
  readonly #byCause = new Map<Cause, WaitList[]>();
  readonly #registry: WorkerRegistry;

  constructor(registry: WorkerRegistry) {
    this.#registry = registry;
  }

  /** Those that wait for a place under a task's `concurrency` or a tenant's limit, or that were refused with this key. */
  ofCause(cause: TaskRecord | Limit | string | undefined): readonly WaitList[] {
    return (cause === undefined ? undefined : this.#byCause.get(cause)) ?? NONE;
  }

  /** A release searches it from now on. */
  search(list: WaitList): void {
    this.byWorkers.get(list.workers)!.searched.add(list);
  }

  searchAll(): void {
    for (const lists of this.#byCause.values()) for (const list of lists) this.search(list);
  }

  /** Makes it, if it is new. */
  listFor(queue: Queue, shortage: Shortage): WaitList {
    const { workers } = queue;
    const { places, nested, resource } = shortage;
    const limit = nested ? undefined : this.#registry.local.limitNamed(resource);
    const tenantLimit = limit?.tenant === undefined ? undefined : limit;
    const cause = causeOf({ shortage, tenantLimit });
    const lists = this.#byCause.get(cause) ?? [];
    let list = lists.find((known) => known.isFor(workers, shortage));
    if (list !== undefined) return list;
    lists.push(
      (list = new WaitList(queue, shortage, places?.shares ?? this.#registry.sharesOf(resource), tenantLimit)),
    );
    this.#byCause.set(cause, lists);
    const waiting = this.byWorkers.get(workers) ?? {
      lists: 0,
      searched: new Set(),
      freed: new Set(),
      woken: undefined,
    };
    this.byWorkers.set(workers, waiting);
    waiting.lists++;
    if ((places ?? tenantLimit) === undefined && !list.isOfRefusedTenant) waiting.searched.add(list);
    return list;
  }

  remove(list: WaitList): void {
    const cause = causeOf(list);
    const lists = this.#byCause.get(cause)!;
    const waiting = this.byWorkers.get(list.workers)!;
    lists.splice(lists.indexOf(list), 1);
    if (lists.length === 0) this.#byCause.delete(cause);
    waiting.searched.delete(list);
    if (--waiting.lists === 0) this.byWorkers.delete(list.workers);
  }
}

function causeOf({ shortage, tenantLimit }: Pick<WaitList, 'shortage' | 'tenantLimit'>): Cause {
  return shortage.places ?? tenantLimit ?? shortage.lender ?? shortage.refused?.key;
}
