import type { Claims } from '../claims/claims.js';
import { compareRights, crowdsOut } from '../claims/competition.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { Groups } from '../routing/groups.js';
import type { Queue } from '../runs/run.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { WorkerSet } from '../workers/worker-set.js';
import type { Slot, Worker } from '../workers/worker.js';
import type { NodeSource } from './batch-picker.js';
import type { Batches } from './batches.js';
import type { Recalls } from './recalls.js';
import type { Regions } from './regions/regions.js';
import type { SharedQueues } from './shared-queues.js';
import { mayGoAhead, takeCalls } from './take-calls.js';
import { takeGroup } from './take-group.js';

/** Bounds the search for a slot that can take a batch ahead of time, which is never urgent. */
const SPARE_SLOTS_LOOKED_AT = 8;

interface Dependencies extends NodeSource {
  readonly registry: WorkerRegistry;
  readonly waiters: ResourceQueue;
  readonly claims: Claims;
  readonly meter: UsageMeter;
  readonly groups: Groups;
  readonly batches: Batches;
  readonly regions: Regions;
  readonly recalls: Recalls;
  readonly shared: SharedQueues;
}

/** Matches ready nodes to workers: idle ones first, then those that can be sent their next batch ahead. */
export class Dispatcher {
  readonly #uses: Dependencies;
  /** Sets that let the calling thread go first. It pulls its own work, so they ask again after its turn. */
  readonly #deferred = new Set<WorkerSet>();
  /** The sets that are being looked at. */
  #round: readonly WorkerSet[] = [];
  #served = 0;

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  get hasWork(): boolean {
    return this.#uses.registry.dirtySets.length > 0 || this.#deferred.size > 0;
  }

  dispatch(): void {
    const { registry, meter, recalls } = this.#uses;
    const { dirtySets } = registry;
    meter.update();
    for (const set of this.#deferred) set.markDirty();
    if (this.#deferred.size > 0) this.#deferred.clear();
    while (dirtySets.length > 0) {
      const sets = (this.#round = dirtySets.splice(0));
      for (const set of sets) {
        set.dirty = false;
        while (this.#serveIdle(set));
      }
      if (registry.hasHadPriorities) for (const set of sets) recalls.makeWay(set);
      for (const set of sets) while (this.#serveSpare(set));
    }
    if (this.#uses.regions.hasAny) this.#uses.regions.markContested();
  }

  /** Says whether anything changed. */
  #serveIdle(set: WorkerSet, mayYield = true): boolean {
    const { waiters, claims, groups, regions, shared } = this.#uses;
    const queue = set.idle.size === 0 && set.sharedQueue === undefined ? undefined : waiters.nextQueue(set);
    if (queue === undefined) return false;
    if (groups.holdsBack(queue) || regions.offer(queue)) return true;
    if (shared.accepts(queue)) return (shared.serve(queue), true);
    if (shared.makeWayFor(queue)) return true;
    if (set.idle.size === 0) return false;
    let last: Worker | undefined;
    const { latest } = this.#uses.batches;
    // A thread that has only just finished is still awake.
    for (const worker of latest?.running === 0 && set.idle.size > 1 && set.idle.has(latest)
      ? awakeFirst(latest, set)
      : set.idle) {
      if (!waiters.admits(queue, (last = worker).machine)) continue;
      const chosen = this.#choose(worker, queue);
      const rival = mayYield ? this.#rivalOf(chosen, worker) : undefined;
      if (rival?.isMain === false && this.#serveIdle(rival, false)) return true;
      if (rival !== undefined || this.#yieldsToMain(chosen, worker)) {
        this.#deferred.add(set);
        return false;
      }
      const held = chosen.needsResources ? claims.acquire(chosen, worker.machine) : undefined;
      if (held !== undefined || !chosen.needsResources) this.#send(chosen, worker.freeSlot!, held);
      return true;
    }
    // Some of a region's nodes may cost less, and must not wait with the rest.
    if (queue.isRegion) regions.giveUp(queue.run);
    else waiters.block(queue, last!.machine);
    return true;
  }

  /** Other workers that could start a node now, from which this queue would take the last room, with a worse right. */
  #rivalOf(queue: Queue, { machine }: Worker): WorkerSet | undefined {
    const { waiters, registry } = this.#uses;
    if (!queue.needsResources || !(registry.hasHadTenants || registry.hasHadPriorities)) return undefined;
    for (const set of new Set([registry.onMain, ...waiters.waitingSets, ...this.#round])) {
      const rival = set === queue.workers || set.idle.size === 0 ? undefined : waiters.nextQueue(set);
      if (
        rival?.needsResources !== true ||
        this.#uses.shared.accepts(rival) ||
        compareRights(registry, rival, queue) >= 0
      )
        continue;
      const worker = [...set.idle].find((each) => waiters.admits(rival, each.machine));
      if (worker !== undefined && crowdsOut(queue, machine, rival, worker.machine)) return set;
    }
    return undefined;
  }

  /** Whether the queue would take the last room from a more urgent node of its run that could start on `main`. */
  #yieldsToMain(queue: Queue, { machine }: Worker): boolean {
    const { run, first } = queue;
    if (!run.hasPriorities || !run.hasRoom(true)) return false;
    const { waiters, registry } = this.#uses;
    // Opens the queue that has waited for the room.
    waiters.nextQueue(registry.onMain);
    const rival = run.mainBacklog?.top;
    if (rival === undefined || run.urgencyOf(rival.first) <= run.urgencyOf(first)) return false;
    if (!waiters.admits(rival, registry.local)) return false;
    return run.running + 1 >= run.limit || crowdsOut(queue, machine, rival, registry.local);
  }

  #serveSpare(set: WorkerSet): boolean {
    const { waiters, claims, batches, regions } = this.#uses;
    const queue = set.spare.size === 0 || set.idle.size > 0 ? undefined : waiters.nextQueue(set);
    if (queue === undefined || !mayGoAhead(queue) || this.#uses.shared.accepts(queue)) return false;
    if (regions.offer(queue)) return true;
    // A tenant with few nodes at a time can catch up only if they take the next worker that is free.
    if (queue.size === 1 && set.turns.isContested && queue.run.accountIn(set.turns.shares).isOwed) return false;
    let looked = 0;
    for (const slot of set.spare) {
      if (looked++ === SPARE_SLOTS_LOOKED_AT) break;
      // A slot that always has a batch queued is never idle, so other sets must get their turn here too.
      const chosen = this.#choose(slot.worker, queue);
      const current = batches.on(slot)!;
      // It would start at once, and so ahead of whatever the present batch makes ready.
      if (!mayGoAhead(chosen) || chosen.workers.turns.shares.compare(chosen.run, current.run) > 0) continue;
      const held = chosen.needsResources ? current.held : undefined;
      if (chosen.needsResources && (held === undefined || !claims.handOn(held, chosen))) continue;
      this.#send(chosen, slot, held);
      return true;
    }
    return false;
  }

  /** Among the queues for this worker: that of the run with the highest priority, and then as `outranks` says. */
  #choose(worker: Worker, offered: Queue): Queue {
    const { waiters, groups, registry } = this.#uses;
    let best = offered;
    for (const set of registry.setsOf(worker)) {
      const queue = set === offered.workers || set.ready === 0 ? undefined : waiters.nextQueue(set);
      if (queue === undefined || this.#uses.shared.accepts(queue) || !outranks(queue, best, worker)) continue;
      if (!groups.holdsBack(queue) && waiters.admits(queue, worker.machine)) best = queue;
    }
    return best;
  }

  #send(queue: Queue, slot: Slot, held: HeldResources | undefined): void {
    const { claims, batches, regions, registry, recalls } = this.#uses;
    const { workers, backlog, grouped, isRegion } = queue;
    workers.served = ++this.#served;
    if (registry.hasHadPriorities) recalls.noteSent(slot.worker, queue.run.priority);
    if (grouped || isRegion) workers.turns.moveToBack(backlog);
    if (isRegion) return regions.start(queue, slot, held);
    const calls = grouped ? takeGroup(this.#uses, queue, slot.worker) : takeCalls(this.#uses, queue, slot.worker);
    if (calls.cells.length > 0) batches.start(slot, calls, held);
    else if (held !== undefined) claims.release(held);
  }
}

function* awakeFirst(awake: Worker, { idle }: WorkerSet): Generator<Worker> {
  yield awake;
  yield* idle;
}

/** One that no other idle worker can serve, that of the tenant which has had less, the most urgent, the least served. */
function outranks(queue: Queue, other: Queue, worker: Worker): boolean {
  if (queue.run.priority !== other.run.priority) return queue.run.priority > other.run.priority;
  const scarcity = Number(other.workers.idle.size > 1) - Number(queue.workers.idle.size > 1);
  // The larger set knows what its tenants get from other workers.
  const excess = queue.workers.workers.size - other.workers.workers.size;
  const { shares } = excess === 0 ? worker : (excess > 0 ? queue : other).workers.turns;
  const urgency = queue.run === other.run ? queue.run.urgencyOf(queue.first) - queue.run.urgencyOf(other.first) : 0;
  return (
    (scarcity || shares.compare(other.run, queue.run) || urgency || other.workers.served - queue.workers.served) > 0
  );
}
