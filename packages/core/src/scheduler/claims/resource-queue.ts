/*
 * Decides which queue gets resources. One that does not fit is closed and waits, while others go past it. Once it has
 * been overtaken MOST_OVERTAKES times, room is set aside until it has started.
 *
 * A release only notes its machine. When workers next ask for a queue, the first waiter that fits is opened and put in
 * front, one at a time until none fits. So the work for a release does not depend on how many wait.
 */
import { overlaps } from '../../resources/cost.js';
import { firstOpenQueue, type Queue } from '../runs/run.js';
import type { Machine } from '../workers/machine.js';
import type { WorkerSet } from '../workers/worker-set.js';
import type { Entry } from './fit-tree.js';
import { Room } from './room.js';
import { WaitList, type Shortage, type Waiter } from './wait-list.js';

const MOST_OVERTAKES = 16;

interface Listed extends Waiter {
  /** Undefined while its queue is open. */
  list: WaitList | undefined;
  entry: Entry<Waiter> | undefined;
}

/** Those that wait for one set of workers. */
interface Waiting {
  readonly lists: WaitList[];
  /** Where one of them may fit by now. */
  readonly freed: Set<Machine>;
  /** The one that was opened last. */
  woken: Queue | undefined;
}

export class ResourceQueue {
  readonly #room = new Room();
  readonly #waiters = new Map<Queue, Listed>();
  readonly #waiting = new Map<WorkerSet, Waiting>();
  #clock = 0;

  /** How many queues have had to wait, and have started nothing since. */
  get size(): number {
    return this.#waiters.size;
  }

  get hasReservations(): boolean {
    return this.#room.reservations.size > 0;
  }

  has(queue: Queue): boolean {
    return this.#waiters.has(queue);
  }

  /** The queue that these workers serve next. */
  nextQueue(workers: WorkerSet): Queue | undefined {
    if (this.#waiting.size > 0) this.#wake(workers);
    return firstOpenQueue(workers);
  }

  /** Whether the queue's first node could start on this machine now. */
  admits(queue: Queue, machine: Machine): boolean {
    return this.#room.shortageOf(queue, machine) === undefined;
  }

  /** Closes a queue that this machine does not admit. It keeps the seniority that it has had since it last started. */
  block(queue: Queue, machine: Machine): void {
    let waiter = this.#waiters.get(queue);
    if (waiter === undefined) {
      waiter = { queue, since: ++this.#clock, overtaken: 0, list: undefined, entry: undefined };
      this.#waiters.set(queue, waiter);
    }
    const shortage = this.#room.shortageOf(queue, machine)!;
    queue.close(this.#room.hasPlace(shortage, queue) ? 'resources' : 'concurrency');
    this.#list(waiter, shortage);
  }

  /** The queue got resources on this machine. */
  served(queue: Queue, machine: Machine): void {
    if (this.#waiters.size === 0) return;
    const since = this.#waiters.get(queue)?.since ?? Infinity;
    queue.backlog.servedAt = ++this.#clock;
    this.#forget(queue);
    const { reservations } = this.#room;
    for (const [workers, { lists }] of this.#waiting) {
      for (const list of lists) {
        const first = list.first(() => Infinity)!;
        if (first.since > since || !competes(first.queue, queue, workers.machines.has(machine))) continue;
        const reserved = reservations.get(first.queue);
        if (++first.overtaken < MOST_OVERTAKES || (reserved !== undefined && workers.machines.has(reserved))) continue;
        reservations.set(first.queue, workers.machines.has(machine) ? machine : [...workers.machines][0]);
      }
    }
    // What is set aside ends at the first thing that is short, which may now be an earlier one.
    if (this.hasReservations) this.capacityFreed();
  }

  /** After nodes have joined or left a queue in any other way than by starting. */
  changed(queue: Queue): void {
    const waiter = this.#waiters.get(queue);
    if (waiter === undefined) return;
    if (queue.size === 0) return this.#forget(queue);
    const { list, entry } = waiter;
    if (list === undefined || entry!.rank === -queue.run.urgencyOf(queue.first)) return;
    list.remove(entry!);
    waiter.entry = list.add(waiter);
  }

  /** A waiter may now fit on this machine, or on any. */
  capacityFreed(machine?: Machine): void {
    if (this.#waiting.size === 0) return;
    for (const [workers, { freed }] of this.#waiting) {
      if (machine === undefined) for (const each of workers.machines) freed.add(each);
      else if (workers.machines.has(machine)) freed.add(machine);
      if (freed.size > 0) workers.markDirty();
    }
  }

  #wake(workers: WorkerSet): void {
    const waiting = this.#waiting.get(workers);
    if (waiting === undefined || waiting.freed.size === 0) return;
    const { woken, freed } = waiting;
    const isPending = woken !== undefined && woken.closed === undefined && this.#waiters.has(woken);
    if (isPending && firstOpenQueue(workers)?.backlog === woken.backlog) return;
    for (const machine of freed) {
      // A worker that becomes idle brings its machine up again.
      const isUsable = workers.idle.size === 0 || workers.hasIdleOn(machine);
      for (let waiter; isUsable && (waiter = this.#firstFitting(workers, waiting, machine)) !== undefined;) {
        const { queue } = waiter;
        this.#unlist(waiter);
        queue.open();
        if (queue.run.hasRoom(workers.isMain)) {
          workers.turns.moveToFront(queue.backlog);
          waiting.woken = queue;
          return;
        }
        if (this.#room.reservations.delete(queue)) this.capacityFreed();
      }
      freed.delete(machine);
    }
  }

  #firstFitting(workers: WorkerSet, { lists }: Waiting, machine: Machine): Listed | undefined {
    const room = this.#room;
    for (const queue of room.reservations.keys()) {
      const waiter = this.#waiters.get(queue)!;
      if (queue.workers === workers && waiter.list !== undefined && this.admits(queue, machine)) return waiter;
    }
    for (;;) {
      let best: Listed | undefined;
      for (const list of lists) {
        const { shortage } = list;
        if (!room.hasPlace(shortage) || (shortage.refused && machine.refusalOf(shortage.refused))) continue;
        const waiter = list.first(room.on(machine, shortage)) as Listed | undefined;
        if (waiter !== undefined && (best === undefined || precedes(waiter, best))) best = waiter;
      }
      const shortage = best && room.shortageOf(best.queue, machine);
      if (shortage === undefined) return best;
      // It lacks something else by now, and moves to a list that knows so without looking at it.
      this.#list(best!, shortage);
    }
  }

  #list(waiter: Listed, shortage: Shortage): void {
    const { workers, conditions } = waiter.queue;
    let waiting = this.#waiting.get(workers);
    if (waiting === undefined)
      this.#waiting.set(workers, (waiting = { lists: [], freed: new Set(), woken: undefined }));
    let list = waiting.lists.find((known) => known.isFor(shortage));
    if (list === undefined) waiting.lists.push((list = new WaitList(shortage, conditions.cost)));
    const entry = list.add(waiter);
    this.#unlist(waiter);
    waiter.list = list;
    waiter.entry = entry;
  }

  #unlist(waiter: Listed): void {
    const { list, entry, queue } = waiter;
    if (list === undefined) return;
    list.remove(entry!);
    waiter.list = waiter.entry = undefined;
    if (!list.isEmpty) return;
    const { lists } = this.#waiting.get(queue.workers)!;
    lists.splice(lists.indexOf(list), 1);
    if (lists.length === 0) this.#waiting.delete(queue.workers);
  }

  #forget(queue: Queue): void {
    const waiter = this.#waiters.get(queue);
    if (waiter === undefined) return;
    this.#waiters.delete(queue);
    const waiting = this.#waiting.get(queue.workers);
    if (waiting?.woken === queue) waiting.woken = undefined;
    if (waiter.list !== undefined) queue.open();
    this.#unlist(waiter);
    if (this.#room.reservations.delete(queue)) this.capacityFreed();
  }
}

function competes(waiting: Queue, served: Queue, sharesMachine: boolean): boolean {
  if (waiting.limit !== undefined && waiting.limit === served.limit) return true;
  const [wanted, taken] = [waiting.conditions.cost, served.conditions.cost];
  return sharesMachine && wanted !== undefined && taken !== undefined && overlaps(wanted, taken);
}

/** A nested run whose callers hold the same resources goes first, since they give them back only when it is done. */
function precedes(a: Listed, b: Listed): boolean {
  const lending = Number(a.list!.shortage.lender !== undefined) - Number(b.list!.shortage.lender !== undefined);
  if (lending !== 0) return lending > 0;
  if (a.queue.run === b.queue.run) return (a.entry!.rank - b.entry!.rank || a.since - b.since) < 0;
  return Math.max(a.since, a.queue.backlog.servedAt) < Math.max(b.since, b.queue.backlog.servedAt);
}
