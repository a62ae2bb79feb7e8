import type { Commands } from '../commands/commands.js';
import type { Queue } from '../runs/run.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';

/** The queues, of all runs, whose calls can go in one group. */
interface Pool {
  readonly key: string;
  /** Oldest first. */
  readonly queues: Set<Queue>;
  readonly timer: Timer;
  /** Its oldest call has waited long enough. */
  due: boolean;
}

/** Holds back the calls of a task that takes groups until there are enough of them, or they have waited long enough. */
export class Groups {
  readonly #commands: Commands;
  readonly #pools = new Map<string, Pool>();
  readonly #poolOf = new Map<Queue, Pool>();

  constructor(commands: Commands) {
    this.#commands = commands;
  }

  add(queue: Queue, cell: number): void {
    const pool = this.#poolOf.get(queue) ?? this.#join(queue, cell);
    queue.add(cell, true);
    if (!pool.due && countUpToSize(pool, queue) === sizeOf(queue)) this.#openAll(pool);
  }

  /** Closes a queue whose group has to fill first, and says whether it did. */
  holdsBack(queue: Queue): boolean {
    const pool = queue.grouped ? this.#poolOf.get(queue)! : undefined;
    if (pool === undefined || pool.due || countUpToSize(pool, queue) === sizeOf(queue)) return false;
    queue.close('group');
    return true;
  }

  /** The queues whose calls may join this one's, beginning with itself. */
  *companionsOf(leader: Queue): Generator<Queue> {
    const { queues } = this.#poolOf.get(leader)!;
    yield leader;
    for (const queue of queues) if (queue !== leader) yield queue;
  }

  /** The queue has no nodes left. */
  leave(queue: Queue): void {
    const pool = this.#poolOf.get(queue);
    if (pool === undefined) return;
    this.#poolOf.delete(queue);
    if (queue.closed === 'group') queue.open();
    pool.queues.delete(queue);
    if (pool.queues.size > 0) return;
    cancelTimer(pool.timer);
    this.#pools.delete(pool.key);
  }

  #join(queue: Queue, cell: number): Pool {
    const { run, workers, conditions, cost } = queue;
    const key = `${run.recordOf(cell).id} ${workers.id} ${run.timeoutOf(cell)} ${cost?.key} ${cost && run.refusalKey}`;
    const pool = this.#pools.get(key) ?? this.#create(key, conditions.task!.group!.wait);
    pool.queues.add(queue);
    this.#poolOf.set(queue, pool);
    return pool;
  }

  #create(key: string, wait: number): Pool {
    const timer = timerFor(wait, () => {
      pool.due = true;
      this.#openAll(pool);
    });
    const pool: Pool = { key, queues: new Set(), timer: this.#commands.startTimer(timer), due: false };
    this.#pools.set(key, pool);
    return pool;
  }

  /** A queue is closed only while its pool is short of a group, so at most a group's worth are. */
  #openAll({ queues }: Pool): void {
    let left = sizeOf(queues.values().next().value!);
    for (const queue of queues) {
      if (queue.closed === 'group') queue.open();
      if (--left === 0) break;
    }
  }
}

function sizeOf({ conditions }: Queue): number {
  return conditions.task!.group!.size;
}

function countUpToSize({ queues }: Pool, member: Queue): number {
  const size = sizeOf(member);
  let count = 0;
  for (const queue of queues) if ((count += queue.size) >= size) return size;
  return count;
}
