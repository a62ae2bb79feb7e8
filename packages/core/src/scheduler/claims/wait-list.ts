import { grainsOf, type Cost } from '../../resources/cost.js';
import type { Caller } from '../runs/caller.js';
import type { Backlog } from '../runs/ready-queue.js';
import type { Queue, Run } from '../runs/run.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { Entry, firstWithin, insert, remove } from './fit-tree.js';
import { nearestHolder } from './lending.js';

/** A queue that has had to wait for resources since it last started a node. */
export interface Waiter {
  readonly queue: Queue;
  readonly since: number;
  overtaken: number;
}

/** What the waiters of a list have in common, so that the same room is open to them all. */
export interface Shortage {
  /** The task that had no place under its `concurrency`, if that was the trouble. */
  readonly limit: TaskRecord | undefined;
  /** Whether their runs are nested, and the nearest call above them that holds what was short. */
  readonly nested: boolean;
  readonly lender: Caller | undefined;
  /** The resource that was short, or else the first that they need. */
  readonly resource: string;
  /** What the tracker had refused, if that was the trouble. */
  readonly refused: Cost | undefined;
}

/** The waiters of one run. */
interface RunWaiters {
  readonly backlog: Backlog<Run>;
  turn: number;
  waiters: Entry<Waiter> | undefined;
  entry: Entry<RunWaiters> | undefined;
}

/** Queues that wait for the same thing. Runs take turns, and within a run the most urgent queue goes first. */
export class WaitList {
  readonly workers: WorkerSet;
  readonly shortage: Shortage;
  /** The resources by which it can tell that nobody fits, beginning with the one that was short. */
  readonly #names: readonly string[];
  readonly #runs = new Map<Backlog<Run>, RunWaiters>();
  #turns: Entry<RunWaiters> | undefined;

  constructor({ workers, conditions: { cost } }: Queue, shortage: Shortage) {
    this.workers = workers;
    this.shortage = shortage;
    this.#names = [shortage.resource, ...(cost?.names.filter((name) => name !== shortage.resource) ?? [])];
  }

  get isEmpty(): boolean {
    return this.#turns === undefined;
  }

  /** The waiter whose turn it is. */
  get head(): Waiter {
    return this.first(() => Infinity)!;
  }

  isFor(workers: WorkerSet, { limit, nested, lender, resource, refused }: Shortage): boolean {
    const own = this.shortage;
    const isAlike = own.resource === resource && own.limit === limit && own.refused?.key === refused?.key;
    return isAlike && own.lender === lender && own.nested === nested && this.workers === workers;
  }

  /** Gives what `remove` takes. */
  add(waiter: Waiter): Entry<Waiter> {
    const { backlog, run, first, conditions } = waiter.queue;
    const amounts = this.#names.map((name, part) => {
      // The list knows only what its own lender could lend, so it must not judge by anything else that may be borrowed.
      const isKnown = (part === 0 && this.shortage.limit === undefined) || !nearestHolder(run.parent, name);
      return conditions.cost !== undefined && isKnown ? grainsOf(conditions.cost, name) : 0;
    });
    const entry = new Entry(waiter, -run.urgencyOf(first), waiter.since, amounts);
    let own = this.#runs.get(backlog);
    if (own === undefined)
      this.#runs.set(backlog, (own = { backlog, turn: waiter.since, waiters: undefined, entry: undefined }));
    own.waiters = insert(own.waiters, entry);
    this.#update(own);
    return entry;
  }

  remove(entry: Entry<Waiter>): void {
    const own = this.#runs.get(entry.item.queue.backlog)!;
    own.waiters = remove(own.waiters!, entry);
    this.#update(own);
  }

  /** The first waiter for which there is now enough of the resource that was short. It may lack another. */
  first(roomOf: (name: string) => number): Waiter | undefined {
    const { least } = this.#turns!;
    if (this.#names.some((name, part) => least[part] > roomOf(name))) return undefined;
    const room = roomOf(this.#names[0]);
    for (;;) {
      const own = firstWithin(this.#turns!, room).item;
      if (own.turn >= own.backlog.servedAt) return firstWithin(own.waiters!, room).item;
      this.#update(own);
    }
  }

  #update(own: RunWaiters): void {
    const { waiters, entry, backlog } = own;
    if (entry !== undefined) this.#turns = remove(this.#turns!, entry);
    if (waiters === undefined) return void this.#runs.delete(backlog);
    own.turn = Math.max(own.turn, backlog.servedAt);
    this.#turns = insert(this.#turns, (own.entry = new Entry(own, own.turn, own.turn, waiters.least.slice())));
  }
}
