import type { WorkerOffer } from '../../plugins/transport.js';
import type { Need } from '../../program/kinds.js';
import { amountOf, fits, type Resources } from '../../resources/resources.js';
import type { Limits } from './limits.js';
import { LOCAL, Machine } from './machine.js';
import { Shares } from './shares.js';
import { WorkerSet } from './worker-set.js';
import { MAIN, MAIN_SLOTS, Worker, type Slot } from './worker.js';

/** What workers that can run the same nodes have in common. A cluster has few, however many workers it has. */
interface Profile {
  readonly tasks: ReadonlyMap<string, string | undefined>;
  readonly usable: Resources;
  readonly id: number;
  workers: number;
}

/** The machines and workers that an engine has, and which of them can run what. */
export class WorkerRegistry {
  readonly limits: Limits;
  readonly local: Machine;
  readonly main: Worker;
  readonly machines = new Map<string, Machine>();
  /** Without `main`. */
  readonly workers = new Map<string, Worker>();
  /** The sets that the dispatcher should look at. */
  readonly dirtySets: WorkerSet[] = [];
  readonly onMain = new WorkerSet(true, (worker) => worker.isMain, this.dirtySets);
  /** For nodes that no worker can run. */
  readonly nowhere = new WorkerSet(false, () => false, this.dirtySets);
  /** Whether tasks run on workers. */
  readonly hasTransports: boolean;
  /** Those of all workers but `main`. */
  slots = 0;
  /** How many runs are going. */
  runs = 0;
  /** Until a run names one, nobody is charged for anything, or recalled. */
  hasHadTenants = false;
  hasHadPriorities = false;
  /** What stands for the shared queue of each transport that has one. */
  readonly sharedQueues = new Map<object, Worker>();
  readonly #workersOn = new Map<Machine, Set<Worker>>();
  readonly #shares = new Map<string, Shares>();
  /** Answers of `totalOf`, until a machine changes. */
  readonly #totals = new Map<string, number>();
  readonly #profiles = new Map<string, Profile>();
  /** By profiles and pins, or by its one worker. */
  readonly #sets = new Map<string | Worker, WorkerSet>();
  readonly #setsOf = new Map<Worker, WorkerSet[]>();
  /** Answers of `setFor`, until a worker or a machine changes. */
  #found = new WeakMap<readonly Need[], WorkerSet>();
  #profileIds = 0;
  /** Whether some nodes were found to have no worker. */
  #wanted = false;

  constructor(hasTransports: boolean, limits: Limits) {
    this.limits = limits;
    this.local = this.machine(LOCAL);
    this.main = new Worker({ id: MAIN, machine: LOCAL, tasks: [], slots: MAIN_SLOTS }, this.local, undefined);
    this.hasTransports = hasTransports;
    this.onMain.add(this.main);
    this.main.assigned = this.onMain;
  }

  get profiles(): Iterable<Profile> {
    return this.#profiles.values();
  }

  /** Those that a shared queue serves. */
  get sharedSets(): WorkerSet[] {
    return [...this.#sets.values()].filter(({ sharedQueue }) => sharedQueue !== undefined);
  }

  machine(id: string): Machine {
    if (!this.machines.has(id)) this.machines.set(id, new Machine(id, this.limits));
    return this.machines.get(id)!;
  }

  /** The tenants' accounts for a resource or a limit. */
  sharesOf(name: string): Shares {
    let shares = this.local.limitNamed(name)?.shares ?? this.#shares.get(name);
    if (shares === undefined) this.#shares.set(name, (shares = new Shares()));
    return shares;
  }

  /** How much there is of a limit, or of a resource on all machines together. */
  totalOf(name: string): number {
    let total = this.local.limitNamed(name)?.amount ?? this.#totals.get(name);
    if (total !== undefined) return total;
    total = [...this.machines.values()].reduce((sum, { capacity }) => sum + amountOf(capacity, name), 0);
    this.#totals.set(name, total);
    return total;
  }

  /** Without `main`. */
  workersOn(machine: Machine | undefined): ReadonlySet<Worker> {
    return (machine && this.#workersOn.get(machine)) ?? new Set();
  }

  setsOf(worker: Worker): readonly WorkerSet[] {
    return this.#setsOf.get(worker) ?? [];
  }

  /** Says whether the worker is unlike all others, in which case ready nodes must be routed again. */
  add(offer: WorkerOffer, transport: object, hasSharedQueue: boolean): { worker: Worker; novel: boolean } {
    const worker = new Worker(offer, this.machine(offer.machine), transport);
    if (hasSharedQueue) (worker.sharedQueue = this.#sharedQueueOf(transport)).latency = worker.latency;
    const profiles = this.#profileIds;
    const replaced = this.workers.get(worker.id);
    this.#workersOn.set(worker.machine, (this.#workersOn.get(worker.machine) ?? new Set<Worker>()).add(worker));
    this.#addToProfile(worker);
    if (replaced !== undefined) this.remove(replaced);
    this.workers.set(worker.id, worker);
    this.slots += worker.slots.length;
    this.#setsOf.set(worker, []);
    const shared = this.sharedQueues.size === 0 ? [] : this.sharedSets;
    for (const set of this.#sets.values()) if (set.admits(worker)) this.#addToSet(worker, set);
    const endsSharing = shared.some(({ sharedQueue }) => sharedQueue === undefined);
    // A node may be pinned to it or to its machine, and wait for that.
    return { worker, novel: this.#profileIds !== profiles || this.#wanted || endsSharing };
  }

  /** Says whether that left a set with no worker, in which case ready nodes must be routed again. */
  remove(worker: Worker): boolean {
    const { machine } = worker;
    const neighbours = this.#workersOn.get(machine)!;
    const emptied = this.withdraw(worker);
    worker.online = false;
    this.workers.delete(worker.id);
    this.slots -= worker.slots.length;
    neighbours.delete(worker);
    if (neighbours.size === 0 && machine !== this.local) {
      this.machines.delete(machine.id);
      this.#workersOn.delete(machine);
      this.#totals.clear();
    }
    return emptied;
  }

  /** The same, but that it stays known until it is removed. Twice is harmless. */
  withdraw(worker: Worker): boolean {
    if (worker.isLeaving) return false;
    const sets = this.setsOf(worker);
    worker.isLeaving = true;
    const isLast = [...this.workersOn(worker.machine)].every(({ isLeaving }) => isLeaving);
    this.#setsOf.delete(worker);
    for (const set of sets) set.remove(worker, isLast);
    this.#removeFromProfile(worker);
    // It may have been all that kept a set from a shared queue.
    const isShared = ({ sharedQueue, profiles }: WorkerSet): boolean =>
      sharedQueue !== undefined || profiles === undefined;
    return sets.some((set) => set.workers.size === 0 || (this.sharedQueues.size > 0 && !isShared(set)));
  }

  /** Tells the sets of a slot's worker what it can take now. */
  advertise(slot: Slot): void {
    const idle = slot.worker.freeSlot !== undefined;
    for (const set of this.setsOf(slot.worker)) set.update(slot, idle, slot.spare);
  }

  /** After the usable capacity of a machine has changed, or else that of a limit. Ready nodes must then be routed again. */
  review(machine: Machine | undefined): void {
    this.#found = new WeakMap();
    this.#totals.clear();
    for (const worker of machine === undefined ? this.workers.values() : this.workersOn(machine)) {
      if (worker.isLeaving) continue;
      this.#removeFromProfile(worker);
      this.#addToProfile(worker);
    }
  }

  /** No queue may refer to a set afterwards. */
  forgetSets(): void {
    this.#sets.clear();
    this.#found = new WeakMap();
    this.#wanted = false;
    for (const worker of this.workers.values()) {
      this.#setsOf.set(worker, []);
      worker.assigned = undefined;
    }
  }

  /** Whether nodes with these needs belong in the calling thread. */
  belongsOnMain(needs: readonly Need[]): boolean {
    if (!this.hasTransports) return true;
    const onlyMainIsLocal = this.workersOn(this.local).size === 0;
    const staysOnMain = ({ task, pin, follows }: Need): boolean =>
      (task === undefined && !follows) || pin === MAIN || (pin === LOCAL && onlyMainIsLocal);
    return needs.some(staysOnMain) || needs.every(({ task }) => task === undefined);
  }

  /** The workers that meet all the needs. */
  setFor(needs: readonly Need[]): WorkerSet {
    const { task, cost, pin } = needs[0];
    // Most nodes of most runs, which must not pay for what follows.
    if (needs.length === 1 && pin === undefined && (task === undefined || !this.hasTransports)) {
      return cost === undefined || this.local.couldHold(cost) ? this.onMain : this.nowhere;
    }
    let set = this.#found.get(needs);
    if (set === undefined) this.#found.set(needs, (set = this.setOn(undefined, needs)));
    return set;
  }

  /** The same among the workers of one machine, if one is given. */
  setOn(machine: string | undefined, needs: readonly Need[]): WorkerSet {
    const pins = [...new Set([machine, ...needs.map((need) => need.pin)])].filter((id) => id !== undefined);
    if (this.belongsOnMain(needs)) {
      const fitting = needs.every(({ cost }) => cost === undefined || this.local.couldHold(cost));
      const isPinnedElsewhere = pins.some((pin) => pin !== MAIN && pin !== LOCAL);
      // A pin to `local` means `main` only until a worker joins there.
      this.#wanted ||= isPinnedElsewhere;
      return fitting && !isPinnedElsewhere ? this.onMain : this.nowhere;
    }
    const ids = [...this.profiles].filter((profile) => needs.every((need) => meets(profile, need))).map(({ id }) => id);
    const admits = (worker: Worker): boolean =>
      ids.includes(worker.profile) && pins.every((pin) => pin === worker.id || pin === worker.machine.id);
    const key = JSON.stringify([ids, pins.toSorted()]);
    return this.#set(key, this.#candidates(pins[0]), admits, pins.length === 0 ? ids : undefined);
  }

  /** For nodes that were given to this worker alone. */
  ownSet(worker: Worker): WorkerSet {
    if (worker.isMain) return this.onMain;
    return (worker.assigned = this.#sets.get(worker) ?? this.#set(worker, [worker], (other) => other === worker));
  }

  #sharedQueueOf(transport: object): Worker {
    let queue = this.sharedQueues.get(transport);
    if (queue !== undefined) return queue;
    queue = new Worker({ id: '', machine: '', tasks: [], slots: 0 }, new Machine('', this.limits), transport);
    queue.isSharedQueue = true;
    this.sharedQueues.set(transport, queue);
    return queue;
  }

  #candidates(pin: string | undefined): Iterable<Worker> {
    if (pin === undefined) return this.workers.values();
    const named = this.workers.get(pin);
    return new Set([...(named === undefined ? [] : [named]), ...this.workersOn(this.machines.get(pin))]);
  }

  #set(
    key: string | Worker,
    candidates: Iterable<Worker>,
    admits: (worker: Worker) => boolean,
    profiles?: readonly number[],
  ): WorkerSet {
    let set = this.#sets.get(key);
    if (set !== undefined) return set;
    set = new WorkerSet(false, admits, this.dirtySets);
    set.profiles = profiles;
    for (const worker of candidates) if (!worker.isLeaving && admits(worker)) this.#addToSet(worker, set);
    this.#wanted ||= set.workers.size === 0;
    if (set.workers.size === 0) return this.nowhere;
    this.#sets.set(key, set);
    return set;
  }

  #addToSet(worker: Worker, set: WorkerSet): void {
    set.add(worker);
    this.#setsOf.get(worker)!.push(set);
  }

  #addToProfile(worker: Worker): void {
    const usable = worker.machine.usableWithLimits();
    const key = JSON.stringify([[...worker.tasks], usable]);
    const profile = this.#profiles.get(key) ?? { tasks: worker.tasks, usable, id: this.#profileIds++, workers: 0 };
    this.#profiles.set(key, profile);
    this.#found = new WeakMap();
    profile.workers++;
    worker.profile = profile.id;
  }

  #removeFromProfile(worker: Worker): void {
    this.#found = new WeakMap();
    for (const [key, profile] of this.#profiles) {
      if (profile.id === worker.profile && --profile.workers === 0) this.#profiles.delete(key);
    }
  }
}

function meets({ tasks, usable }: Profile, { task, cost }: Need): boolean {
  if (task === undefined || !tasks.has(task.name) || tasks.get(task.name) !== task.version) return false;
  return cost === undefined || fits(cost.resources, usable);
}
