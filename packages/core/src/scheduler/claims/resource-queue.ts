/*
 * Decides which queue gets resources. One that does not fit is closed and waits, while others go past it. Once it has
 * been overtaken MOST_OVERTAKES times, room is set aside until it has started. A run with a better right, by priority or
 * by its tenant's share, may overtake without end; for one with a worse right, once is enough.
 *
 * A release only notes its machine. When workers next ask for a queue, the first waiter that fits is opened and put in
 * front, one at a time until none fits. So the work for a release depends on the number of lists that it searches, and
 * not on how many wait. There is one for each resource that is short, and one more for each call that holds some of it
 * and has a nested run that needs it too.
 */
import { grainsOf } from '../../resources/cost.js';
import { firstOpenQueue, type Queue, type Run } from '../runs/run.js';
import type { Limit } from '../workers/limits.js';
import type { Machine } from '../workers/machine.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { compareRights, competes } from './competition.js';
import type { Entry } from './fit-tree.js';
import { Room, shortageOfPlace, shortageOfResource } from './room.js';
import type { Waiter } from './tenant-waiters.js';
import type { Shortage, WaitList } from './wait-list.js';
import { WaitLists, type Waiting } from './wait-lists.js';

const MOST_OVERTAKES = 16;
/** Above this, lists that have lost their reason to be apart are merged into the others. */
const FEW_LISTS = 8;

interface Listed extends Waiter {
  /** Undefined while its queue is open. */
  list: WaitList | undefined;
  entry: Entry<Waiter> | undefined;
}

export class ResourceQueue {
  readonly #room = new Room();
  readonly #waiters = new Map<Queue, Listed>();
  readonly #registry: WorkerRegistry;
  readonly #lists: WaitLists;
  readonly #waiting: WaitLists['byWorkers'];
  /** The queue that was served last, if it is under a rate that tenants compete for. */
  #spender: { readonly queue: Queue; readonly rate: string } | undefined;
  #clock = 0;

  constructor(registry: WorkerRegistry) {
    this.#registry = registry;
    this.#lists = new WaitLists(registry);
    this.#waiting = this.#lists.byWorkers;
  }

  /** The sets of workers for which some queue is closed. */
  get waitingSets(): Iterable<WorkerSet> {
    return this.#waiting.keys();
  }

  /** How many queues have had to wait, and have started nothing since. */
  get size(): number {
    return this.#waiters.size;
  }

  get hasReservations(): boolean {
    return this.#room.hasReservations;
  }

  has(queue: Queue): boolean {
    return this.#waiters.has(queue);
  }

  /** The queue that these workers serve next. */
  nextQueue(workers: WorkerSet): Queue | undefined {
    if (this.#spender !== undefined) this.#sendSpenderBack();
    if (this.#waiting.size > 0) this.#wake(workers);
    return firstOpenQueue(workers);
  }

  /** Whether the queue's first node could start on this machine now. */
  admits(queue: Queue, machine: Machine): boolean {
    return this.#room.shortageOf(queue, machine) === undefined;
  }

  /** Closes a queue that this machine does not admit. It keeps the seniority that it has had since it last started. */
  block(queue: Queue, machine: Machine): void {
    if (this.hasReservations && this.#overrule(queue, machine)) return;
    const waiter = this.#waiters.get(queue) ?? this.#addWaiter(queue);
    const shortage = this.#room.shortageOf(queue, machine)!;
    const limit = machine.limitNamed(shortage.refused?.cost.names[0] ?? shortage.resource);
    if (shortage.places !== undefined) queue.close('concurrency');
    else queue.close(limit === undefined ? 'resources' : 'limit', limit?.name);
    this.#list(waiter, shortage);
  }

  /** The queue got resources on this machine. */
  served(queue: Queue, machine: Machine): void {
    if (this.#waiters.size === 0) return;
    const since = this.#waiters.get(queue)?.since ?? Infinity;
    queue.backlog.servedAt = ++this.#clock;
    this.#forget(queue);
    if (queue.isPerCall && this.#waiters.size > 0) this.#noteSpender(queue, machine);
    for (const { searched } of this.#waiting.values()) {
      for (const list of searched) this.#overtake(list, queue, since, machine);
    }
    this.#overtakeUnsearched(queue.places, queue, since, machine);
    const { tenantLimits } = queue.run;
    if (tenantLimits !== undefined) {
      for (const limit of tenantLimits.values()) this.#overtakeUnsearched(limit, queue, since, machine);
      if (this.#room.tenantReservations.has(queue.run.tenant)) this.#tenantLimitsFreed(queue);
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

  /** The queue needs nothing of the engine any more. */
  remove(queue: Queue): void {
    this.#forget(queue);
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

  /** A waiter may now find a place under this task's `concurrency`. */
  placeFreed(places: TaskRecord | undefined): void {
    for (const list of this.#lists.ofCause(places)) this.#lists.search(list);
    this.capacityFreed();
  }

  /** A waiter may now fit under this limit. */
  limitFreed(limit: Limit): void {
    for (const list of this.#lists.ofCause(limit)) this.#lists.search(list);
    this.capacityFreed();
  }

  /** The tracker may now grant what it refused to the runs with this key. */
  refusalEnded(key: string): void {
    for (const list of this.#lists.ofCause(key)) this.#lists.search(list);
  }

  /** What was refused on all other machines may be granted on this one. */
  machineJoined(machine: Machine): void {
    this.#lists.searchAll();
    this.capacityFreed(machine);
  }

  /** More calls above the run are seen to wait for it, and one of them may lend it a place. */
  findPlaceLenders(run: Run): void {
    for (const queue of run.queues) {
      const waiter = this.#waiters.get(queue);
      const places = waiter?.list?.shortage.places;
      if (places?.lendsPlaces !== true) continue;
      this.#list(waiter!, shortageOfPlace(queue, places));
      this.#lists.search(waiter!.list!);
      this.capacityFreed();
    }
  }

  #addWaiter(queue: Queue): Listed {
    const waiter = { queue, since: ++this.#clock, overtaken: 0, list: undefined, entry: undefined };
    this.#waiters.set(queue, waiter);
    return waiter;
  }

  #noteSpender(queue: Queue, machine: Machine): void {
    const rate = queue.cost?.names.find((name) => {
      const limit = machine.limitNamed(name);
      return limit?.per !== undefined && limit.tenant === undefined && limit.shares.named > 0;
    });
    if (rate !== undefined) this.#spender = { queue, rate };
  }

  /** Much of a rate comes free at once. A queue that stayed open would get it by its tenant's share of the workers. */
  #sendSpenderBack(): void {
    const { queue, rate } = this.#spender!;
    this.#spender = undefined;
    if (queue.size === 0 || queue.closed !== undefined || this.#waiters.has(queue)) return;
    queue.close('limit', rate);
    this.#list(this.#addWaiter(queue), shortageOfResource(queue, rate));
    this.capacityFreed();
  }

  /** Takes back what is set aside for runs of a lower priority, and says whether the queue then fits. */
  #overrule(queue: Queue, machine: Machine): boolean {
    const { reservations, tenantReservations } = this.#room;
    for (const other of [...reservations.keys(), tenantReservations.get(queue.run.tenant) ?? queue]) {
      if (other.run.priority < queue.run.priority && competes(other, queue, machine)) this.#unreserve(other);
    }
    return this.admits(queue, machine);
  }

  #unreserve(queue: Queue): void {
    const { reservations, tenantReservations } = this.#room;
    if (reservations.delete(queue)) this.placeFreed(queue.places);
    if (tenantReservations.get(queue.run.tenant) !== queue) return;
    tenantReservations.delete(queue.run.tenant);
    this.#tenantLimitsFreed(queue);
  }

  #tenantLimitsFreed({ run }: Queue): void {
    for (const limit of run.tenantLimits!.values()) this.limitFreed(limit);
  }

  #overtakeUnsearched(cause: TaskRecord | Limit | undefined, served: Queue, since: number, machine: Machine): void {
    for (const list of this.#lists.ofCause(cause)) {
      if (!this.#waiting.get(list.workers)!.searched.has(list)) this.#overtake(list, served, since, machine);
    }
  }

  /** Counts that the list's first waiter was overtaken, if it was, by a queue that had waited `since` then. */
  #overtake(list: WaitList, served: Queue, since: number, machine: Machine): void {
    if (list.isOfRefusedTenant) return;
    const { reservations, tenantReservations } = this.#room;
    const { machines } = list.workers;
    const first = list.head;
    const { tenant, priority } = first.queue.run;
    if (list.tenantLimit !== undefined && tenant !== served.run.tenant) return;
    const order = compareRights(this.#registry, first.queue, served);
    if (order > 0 || (order === 0 && first.since > since) || !competes(first.queue, served, machine)) return;
    if (order === 0 && ++first.overtaken < MOST_OVERTAKES) return;
    if (list.tenantLimit !== undefined) {
      if (priority > (tenantReservations.get(tenant)?.run.priority ?? -Infinity))
        tenantReservations.set(tenant, first.queue);
      return;
    }
    const reserved = reservations.get(first.queue);
    if (reserved === undefined || !machines.has(reserved))
      reservations.set(first.queue, machines.has(machine) ? machine : [...machines][0]);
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
        this.#unreserve(queue);
      }
      freed.delete(machine);
    }
  }

  #firstFitting(workers: WorkerSet, { searched }: Waiting, machine: Machine): Listed | undefined {
    const room = this.#room;
    for (const queue of room.reservations.keys()) {
      const waiter = this.#waiters.get(queue)!;
      if (queue.workers === workers && waiter.list !== undefined && this.admits(queue, machine)) return waiter;
    }
    if (searched.size > FEW_LISTS) this.#merge(searched, machine);
    for (;;) {
      let best: Listed | undefined;
      for (const list of searched) {
        const { shortage } = list;
        if (!room.hasPlace(shortage) || this.#isHeldUp(list)) {
          searched.delete(list);
          continue;
        }
        if (shortage.refused && machine.refusalOf(shortage.refused.cost, shortage.refused.key)) continue;
        const waiter =
          this.#reservedIn(list, machine) ?? (list.first(room.on(machine, shortage)) as Listed | undefined);
        if (waiter !== undefined && (best === undefined || this.#precedes(waiter, best))) best = waiter;
      }
      const shortage = best && room.shortageOf(best.queue, machine);
      if (shortage === undefined) return best;
      // It lacks something else by now, and moves to a list that knows so without looking at it.
      this.#list(best!, shortage);
    }
  }

  /** Whether nothing but news of its tenant's limit, or from the tracker, can let one of the list's waiters start. */
  #isHeldUp(list: WaitList): boolean {
    const { tenantLimit: limit, shortage, workers } = list;
    if (list.isOfRefusedTenant) {
      const { cost, key } = shortage.refused!;
      return [...workers.machines].every((machine) => machine.refusalOf(cost, key) !== undefined);
    }
    if (limit === undefined) return false;
    const free = limit.freeGrains(limit.name);
    const setAside = this.#room.setAsideOfTenant(limit);
    return setAside > 0 ? setAside > free : list.leastNeeded > free;
  }

  /** The waiter for which room under the list's tenant limit was set aside, if it is in this list and that has sufficed. */
  #reservedIn(list: WaitList, machine: Machine): Listed | undefined {
    const { tenantLimit: limit, shortage } = list;
    const queue = limit && this.#room.tenantReservations.get(limit.tenant);
    const waiter = queue && this.#waiters.get(queue);
    if (waiter?.list !== list) return undefined;
    return grainsOf(queue!.cost!, limit!.name) <= this.#room.on(machine, shortage, queue)(limit!.name)
      ? waiter
      : undefined;
  }

  /** Moves one waiter out of each list whose task or tenant has room by now, or whose lender has ended. */
  #merge(searched: ReadonlySet<WaitList>, machine: Machine): void {
    const room = this.#room;
    for (const list of searched) {
      const { places, lender } = list.shortage;
      const isOfTenant = list.tenantLimit !== undefined || list.isOfRefusedTenant;
      const isOver = isOfTenant ? !this.#isHeldUp(list) : lender?.active === false;
      if (places === undefined ? !isOver : !room.hasPlace(list.shortage)) continue;
      const waiter = list.head as Listed;
      this.#list(waiter, room.shortageOf(waiter.queue, machine) ?? shortageOfResource(waiter.queue));
    }
  }

  #list(waiter: Listed, shortage: Shortage): void {
    const list = this.#lists.listFor(waiter.queue, shortage);
    if (list === waiter.list) return;
    const entry = list.add(waiter);
    this.#unlist(waiter);
    waiter.list = list;
    waiter.entry = entry;
    if (list.tenantLimit === undefined && !list.isOfRefusedTenant) return;
    // It may wait there for long, and each reservation slows every search.
    if (this.#room.reservations.delete(waiter.queue)) this.placeFreed(waiter.queue.places);
    if (!this.#isHeldUp(list)) this.#lists.search(list);
  }

  #unlist(waiter: Listed): void {
    const { list, entry } = waiter;
    if (list === undefined) return;
    list.remove(entry!);
    waiter.list = waiter.entry = undefined;
    if (list.isEmpty) this.#lists.remove(list);
  }

  #forget(queue: Queue): void {
    const waiter = this.#waiters.get(queue);
    if (waiter === undefined) return;
    this.#waiters.delete(queue);
    const waiting = this.#waiting.get(queue.workers);
    if (waiting?.woken === queue) waiting.woken = undefined;
    if (waiter.list !== undefined) queue.open();
    this.#unlist(waiter);
    this.#unreserve(queue);
  }

  /** A nested run whose callers hold the same resources goes first, since they give them back only when it is done. */
  #precedes(a: Listed, b: Listed): boolean {
    const lending = Number(b.list!.shortage.lender !== undefined) - Number(a.list!.shortage.lender !== undefined);
    const order = lending || compareRights(this.#registry, a.queue, b.queue);
    if (order !== 0) return order < 0;
    if (a.queue.run === b.queue.run) return (a.entry!.rank - b.entry!.rank || a.since - b.since) < 0;
    return Math.max(a.since, a.queue.backlog.servedAt) < Math.max(b.since, b.queue.backlog.servedAt);
  }
}
