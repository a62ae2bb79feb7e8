/*
 * Decides which ready call starts next in a replay, by the scheduler's rules. Calls go by rank, and then the newest
 * first. Those that need the same share a queue, which is closed when its first does not fit, so that others go past it.
 * A release opens one closed queue at a time, and one that has often been overtaken has room set aside.
 */
import { DUST, poolOf, type Resource } from '../analysis/occupancy.js';
import { Heap } from './heap.js';
import type { Kind, Placement } from './placement.js';
import { WaitList } from './wait-list.js';

const MOST_OVERTAKES = 16;
/** These keep a release from taking longer the more queues, resources or sets of workers there are. */
const QUEUES_LOOKED_AT = 24;
const MANY_QUEUES = 100;
const QUEUES_LOOKED_AT_AMONG_MANY = 4;
const LISTS_LOOKED_AT = 4;
const SETS_LOOKED_AT = 8;
const SETS_TOLD = 4;
const MANY_SITES = 8;

export interface Capacities {
  /** By pool and by site. The dispatcher counts in them. */
  readonly room: Float64Array;
  readonly slots: Float64Array;
  /** By site: how many calls can block a thread at once. */
  readonly threads: Float64Array;
}

/** Hears that a queue could not start for want of so much in a pool. */
export type ShortageListener = (resource: Resource, machine: number, shortfall: number) => void;

class Queue {
  /** Calls that came up while it was closed. */
  held: Heap | undefined;
  /** Counts its changes, by which a list knows that its entry is old. */
  stamp = 0;
  isClosed = false;
  /** When it first had to wait since it last started a call, by the count of closings. */
  since = Infinity;
  overtaken = 0;
  lacks: readonly Resource[] = [];
  /** How many changes to machines there had been when it last fitted on none. */
  checkedAt = -Infinity;
  /** The machine on which it was last seen to fit, or -1. */
  likely = -1;

  constructor(
    readonly needs: Kind['needs'],
    readonly set: WorkerSet,
  ) {}

  /** Takes it off its lists, and gives its first call. */
  open(): number {
    this.isClosed = false;
    this.stamp++;
    return this.held!.pop();
  }
}

class WorkerSet {
  readonly ready = new Heap();
  /** By machine. */
  readonly sites = new Map<number, number[]>();
  /** The sites with a free slot. */
  readonly idle: number[] = [];
  /** Closed queues, by what they lack. With several machines, all of them also wait for a worker on another. */
  readonly lists = new Map<Resource, WaitList<Queue>>();
  forWorker: WaitList<Queue> | undefined;
  /** Where a closed queue may fit by now. */
  readonly freed: {
    readonly list: WaitList<Queue>;
    readonly resource: Resource | undefined;
    readonly machine: number;
  }[] = [];
  woken: Queue | undefined;
  isDirty = false;
  served = 0;
}

export class Dispatcher {
  /** The site that `next` has chosen. */
  site = 0;
  /** Counts the work that does not come once for each call. */
  effort = 0;
  readonly #placement: Placement;
  readonly #ranks: Float64Array;
  readonly #blocks: Uint8Array;
  readonly #room: Float64Array;
  readonly #slots: Float64Array;
  readonly #onShortage: ShortageListener | undefined;
  readonly #ages: Float64Array;
  readonly #sets: WorkerSet[];
  readonly #queues: Queue[];
  readonly #dirty: WorkerSet[] = [];
  /** By pool, the sets that have had a list for it, which hear of its releases in turn. */
  readonly #waiting: ({ readonly sets: WorkerSet[]; turn: number } | undefined)[] = [];
  /** The machines on which something came free, in order. */
  readonly #changes: number[] = [];
  readonly #threads: Float64Array;
  #reserved:
    | { readonly queue: Queue; readonly resource: Resource; readonly machine: number; readonly amount: number }
    | undefined;
  /** Where `force` looks first. */
  #cursor = 0;
  #clock = 0;

  /** `ranks`: by step, the lowest first. */
  constructor(
    placement: Placement,
    ranks: Float64Array,
    blocks: Uint8Array,
    capacities: Capacities,
    onShortage?: ShortageListener,
  ) {
    this.#placement = placement;
    this.#ranks = ranks;
    this.#blocks = blocks;
    this.#room = capacities.room;
    this.#slots = capacities.slots;
    this.#threads = capacities.threads;
    this.#onShortage = onShortage;
    this.#ages = new Float64Array(ranks.length);
    this.#sets = Array.from({ length: placement.sets }, () => new WorkerSet());
    this.#queues = placement.kinds.map(({ needs, set }) => new Queue(needs, this.#sets[set]));
    this.effort = 2 * this.#queues.length + this.#room.length / 64;
    placement.sites.forEach(({ machine, sets }, site) => {
      if (this.#slots[site] === 0) return;
      for (const set of sets) {
        const { sites } = this.#sets[set];
        if (!sites.has(machine)) sites.set(machine, []);
        sites.get(machine)!.push(site);
        if (sites.size > 1) this.#sets[set].forWorker ??= new WaitList();
        this.#sets[set].idle.push(site);
      }
    });
  }

  /** Ahead of its equals, or `behind` them. */
  add(step: number, behind: boolean): void {
    const queue = this.#queues[this.#placement.kindOf[step]];
    this.#ages[step] = behind ? ++this.#clock : -++this.#clock;
    this.#push(queue.isClosed ? queue.held! : queue.set.ready, step);
    this.#markDirty(queue.set);
  }

  /** Starts a call, or gives -1 if none can start. */
  next(): number {
    for (let set; (set = this.#nextSet()) !== undefined;) {
      const step = set.ready.pop();
      const queue = this.#queues[this.#placement.kindOf[step]];
      if (queue === set.woken) set.woken = undefined;
      if (queue.isClosed || !this.#findSite(queue)) {
        this.#push((queue.held ??= new Heap()), step);
        this.effort++;
        continue;
      }
      this.#start(step, queue);
      return step;
    }
    return -1;
  }

  /**
   * Starts a waiting call, or gives -1 if there is none. This is for when nothing more will come free: the call did run,
   * so either a release passed it over, or the trace does not show all that the run had.
   */
  force(): number {
    const queues = this.#queues;
    if (this.#reserved !== undefined) this.#unreserve();
    for (let left = queues.length; left > 0; left--) {
      const queue = queues[this.#cursor];
      if (queue.isClosed) {
        if (!this.#findSite(queue)) this.site = queue.set.idle[0];
        const step = queue.open();
        this.#start(step, queue);
        this.#markDirty(queue.set);
        return step;
      }
      this.#cursor = (this.#cursor + 1) % queues.length;
    }
    return -1;
  }

  /** Slots come or go: those of a worker, or the one of a call. */
  addSlots(site: number, slots: number, threads: number): void {
    const { machine, sets } = this.#placement.sites[site];
    const wasIdle = this.#isIdle(site);
    this.#slots[site] += slots;
    this.#threads[site] += threads;
    if (slots > 0) this.#changes.push(machine);
    if (wasIdle === this.#isIdle(site)) return;
    this.effort += sets.length / 16;
    for (let at = 0; at < sets.length; at++) {
      const set = this.#sets[sets[at]];
      const { idle, forWorker } = set;
      if (wasIdle) {
        idle[idle.lastIndexOf(site)] = idle[idle.length - 1];
        idle.pop();
        continue;
      }
      idle.push(site);
      if (forWorker?.first !== undefined) set.freed.push({ list: forWorker, resource: undefined, machine });
      this.#markDirty(set);
    }
  }

  /** The call has ended. Its claims on rates last longer. */
  end(step: number, site: number): void {
    const { machine } = this.#placement.sites[site];
    this.addSlots(site, 1, this.#blocks[step]);
    for (const { resource, amount } of this.#queues[this.#placement.kindOf[step]].needs) {
      if (resource.per === undefined) this.release(resource, machine, amount);
    }
  }

  release(resource: Resource, machine: number, amount: number): void {
    this.#room[poolOf(resource, machine)] += amount;
    if (resource.kind === 'machine') this.#changes.push(machine);
    const waiting = this.#waiting[poolOf(resource, machine)];
    if (waiting === undefined) return;
    for (let left = waiting.sets.length, told = 0; left > 0 && told < SETS_TOLD; left--) {
      const set = waiting.sets[waiting.turn++ % waiting.sets.length];
      const list = set.lists.get(resource)!;
      this.effort += 0.1;
      if (list.first === undefined) continue;
      const last = set.freed.at(-1);
      if (last?.list !== list || last.machine !== machine) set.freed.push({ list, resource, machine });
      this.#markDirty(set);
      if (set.idle.length > 0) told++;
    }
  }

  #push(heap: Heap, step: number): void {
    heap.push(step, this.#ranks[step], this.#ages[step]);
  }

  #isIdle(site: number): boolean {
    return this.#slots[site] > 0 && this.#threads[site] > 0;
  }

  #markDirty(set: WorkerSet): void {
    if (!set.isDirty) this.#dirty.push(set);
    set.isDirty = true;
  }

  /** Of those that can start a call: one that has no other idle site, then the most urgent, then the least served. */
  #nextSet(): WorkerSet | undefined {
    const dirty = this.#dirty;
    let best: WorkerSet | undefined;
    for (let at = dirty.length - 1, found = 0; at >= 0 && found < SETS_LOOKED_AT; at--) {
      const set = dirty[at];
      if (set.idle.length > 0 && set.woken === undefined && set.freed.length > 0) this.#wake(set);
      if (set.idle.length === 0 || set.ready.size === 0) {
        set.isDirty = false;
        dirty[at] = dirty[dirty.length - 1];
        dirty.pop();
        continue;
      }
      found++;
      const order =
        best === undefined
          ? -1
          : Number(set.idle.length > 1) - Number(best.idle.length > 1) ||
            set.ready.topKey - best.ready.topKey ||
            set.served - best.served;
      if (order < 0) best = set;
    }
    return best;
  }

  /** Opens the most urgent closed queue that fits, and of those the one that has waited longest. */
  #wake(set: WorkerSet): void {
    const { freed } = set;
    const areMany = this.#queues.length > MANY_QUEUES;
    const most = areMany ? QUEUES_LOOKED_AT_AMONG_MANY : QUEUES_LOOKED_AT;
    let best: Queue | undefined;
    for (let at = freed.length - 1, found = 0; at >= 0 && found < LISTS_LOOKED_AT; at--) {
      const { list, resource, machine } = freed[at];
      let fits = false;
      let looked = 0;
      for (let entry = list.first; entry !== undefined && looked < most; entry = list.after(entry)) {
        const queue = entry.item;
        this.effort += 0.2;
        if (best !== undefined && (queue.held!.topKey - best.held!.topKey || queue.since - best.since) >= 0) {
          fits = true;
          looked++;
          continue;
        }
        const lacked = this.#lackOn(queue, machine, looked === 0, resource);
        if (lacked === undefined) queue.likely = machine;
        if (lacked === undefined && this.#findSite(queue)) {
          best = queue;
          fits = true;
          if (areMany) break;
        }
        // One that lacks something else by now has moved to another list.
        if (resource === undefined || queue.lacks.includes(resource)) looked++;
      }
      if (fits && areMany) break;
      if (fits) found++;
      else {
        freed[at] = freed[freed.length - 1];
        freed.pop();
      }
    }
    if (best === undefined) return;
    set.woken = best;
    this.#push(set.ready, best.open());
  }

  /** The first thing that the queue lacks on a machine, of all its needs or of one. */
  #lackOn(queue: Queue, machine: number, tells: boolean, only?: Resource): Resource | undefined {
    const reserved = this.#reserved;
    for (const { resource, amount } of queue.needs) {
      if (only !== undefined && resource !== only) continue;
      const pool = poolOf(resource, machine);
      const shortfall = amount - this.#room[pool];
      if (shortfall > DUST) {
        if (tells) this.#onShortage?.(resource, machine, shortfall);
        return resource;
      }
      if (reserved?.resource !== resource || reserved.queue === queue) continue;
      if (poolOf(resource, reserved.machine) === pool && shortfall + reserved.amount > DUST) return resource;
    }
    return undefined;
  }

  /** Sets `site`, or else closes the queue. */
  #findSite(queue: Queue): boolean {
    const { idle } = queue.set;
    if (idle.length > MANY_SITES) {
      const site = queue.set.sites.get(queue.likely)?.find((each) => this.#isIdle(each));
      if (site !== undefined && this.#lackOn(queue, queue.likely, false) === undefined) {
        this.site = site;
        return true;
      }
    }
    const hasFewChanges = idle.length > MANY_SITES && this.#changes.length - queue.checkedAt < idle.length / 4;
    const sites = hasFewChanges ? this.#changedSites(queue) : idle;
    const lacks = hasFewChanges ? [...queue.lacks] : [];
    let isShortEverywhere = false;
    for (let at = sites.length - 1; at >= 0 && !isShortEverywhere; at--) {
      const lacked = this.#lackOn(
        queue,
        this.#placement.sites[sites[at]].machine,
        sites.length <= MANY_SITES || at === sites.length - 1,
      );
      if (lacked === undefined) {
        this.site = sites[at];
        return true;
      }
      this.effort += 0.2;
      if (lacks[0] !== lacked && !lacks.includes(lacked)) lacks.push(lacked);
      isShortEverywhere = lacked.kind !== 'machine';
    }
    if (!isShortEverywhere) queue.checkedAt = this.#changes.length;
    if (!queue.isClosed || lacks.some((lacked) => !queue.lacks.includes(lacked))) this.#close(queue, lacks);
    return false;
  }

  /** Only these can have room for a queue that fitted nowhere. */
  #changedSites({ set, checkedAt }: Queue): number[] {
    const sites: number[] = [];
    this.effort += (this.#changes.length - checkedAt) / 10;
    for (let at = checkedAt; at < this.#changes.length; at++) {
      for (const site of set.sites.get(this.#changes[at]) ?? []) if (this.#isIdle(site)) sites.push(site);
    }
    return sites;
  }

  #close(queue: Queue, lacks: readonly Resource[]): void {
    const { set } = queue;
    this.effort += 2;
    queue.isClosed = true;
    queue.stamp++;
    queue.since = Math.min(queue.since, ++this.#clock);
    queue.lacks = lacks;
    set.forWorker?.add(queue);
    for (const resource of lacks) {
      if (!set.lists.has(resource)) {
        set.lists.set(resource, new WaitList());
        for (const pool of new Set(Array.from(set.sites.keys(), (machine) => poolOf(resource, machine))))
          (this.#waiting[pool] ??= { sets: [], turn: 0 }).sets.push(set);
      }
      set.lists.get(resource)!.add(queue);
    }
    if (this.#reserved?.queue === queue && !lacks.includes(this.#reserved.resource)) this.#unreserve();
  }

  #start(step: number, queue: Queue): void {
    const { machine } = this.#placement.sites[this.site];
    this.addSlots(this.site, -1, -this.#blocks[step]);
    if (this.#reserved?.queue === queue) this.#unreserve();
    for (const { resource, amount } of queue.needs) {
      this.#room[poolOf(resource, machine)] -= amount;
      if (this.#reserved === undefined && resource.kind !== 'run') this.#overtake(queue, resource, machine);
    }
    this.effort += queue.needs.length / 4;
    queue.set.served = ++this.#clock;
    queue.since = Infinity;
    queue.overtaken = 0;
    if (queue.held !== undefined && queue.held.size > 0) this.#push(queue.set.ready, queue.held.pop());
  }

  #overtake(served: Queue, resource: Resource, machine: number): void {
    const queue = served.set.lists.get(resource)?.first?.item;
    if (queue === undefined || queue.since > served.since || ++queue.overtaken < MOST_OVERTAKES) return;
    this.#reserved = {
      queue,
      resource,
      machine,
      amount: queue.needs.find((need) => need.resource === resource)!.amount,
    };
  }

  #unreserve(): void {
    const { resource, machine } = this.#reserved!;
    this.#reserved = undefined;
    this.release(resource, machine, 0);
  }
}
