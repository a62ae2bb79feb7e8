import type { Backlog } from '../runs/ready-queue.js';
import type { Queue, Run } from '../runs/run.js';
import type { Account, Ranking } from '../workers/shares.js';
import { Entry, firstWithin, insert, remove } from './fit-tree.js';

/** A queue that has had to wait for resources since it last started a node. */
export interface Waiter {
  readonly queue: Queue;
  readonly since: number;
  overtaken: number;
}

/** The waiters of one run. */
interface RunWaiters {
  readonly backlog: Backlog<Run>;
  turn: number;
  waiters: Entry<Waiter> | undefined;
  entry: Entry<RunWaiters> | undefined;
}

function stay(): void {}

/** A list's waiters of one tenant and priority. Their runs take turns, and within a run the most urgent queue goes first. */
export class TenantWaiters implements Ranking {
  /** Its list's. */
  account: Account | undefined = undefined;
  entry: Entry<TenantWaiters> | undefined = undefined;
  reorder = stay;
  readonly #runs = new Map<Backlog<Run>, RunWaiters>();
  #turns: Entry<RunWaiters> | undefined;

  /** For each of the list's resources, the least that one of them needs. Undefined if there is none. */
  get least(): readonly number[] | undefined {
    return this.#turns?.least;
  }

  add(entry: Entry<Waiter>): void {
    const { queue, since } = entry.item;
    const { backlog } = queue;
    let own = this.#runs.get(backlog);
    if (own === undefined)
      this.#runs.set(backlog, (own = { backlog, turn: since, waiters: undefined, entry: undefined }));
    own.waiters = insert(own.waiters, entry);
    this.#update(own);
  }

  remove(entry: Entry<Waiter>): void {
    const own = this.#runs.get(entry.item.queue.backlog)!;
    own.waiters = remove(own.waiters!, entry);
    this.#update(own);
  }

  /** The first that needs no more than so much of the first resource. There must be one. */
  first(room: number): Waiter {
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
    this.#turns = insert(this.#turns, (own.entry = new Entry(own, 0, own.turn, own.turn, waiters.least.slice())));
  }
}
