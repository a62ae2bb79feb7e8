/*
 * Leaves most of a large frame to its workers, where their transport can schedule a region. A run has one at a time.
 *
 * The region asks for workers through a ready queue of its own, which holds a few of its ready nodes as samples. So it
 * takes turns with other runs, and claims its cost, as any queue does. Whatever is unusual goes back to the rest of the
 * scheduler: one call by `takeOver`, or all that is left by `dissolve`, after which the run may get a new region.
 */
import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import type { RegionLog } from '../../../plugins/region.js';
import type { AttemptTable } from '../../attempts/attempt-table.js';
import type { BatchAttempt } from '../../attempts/attempt.js';
import type { CallSettlement } from '../../attempts/call-settlement.js';
import type { Deadlines } from '../../attempts/deadlines.js';
import type { Claims } from '../../claims/claims.js';
import type { ResourceQueue } from '../../claims/resource-queue.js';
import type { Commands } from '../../commands/commands.js';
import { cancelTimer, timerFor, type Timer } from '../../events/timers.js';
import { UPDATE_REGION, type WorkList } from '../../events/work-list.js';
import type { RegionMembers } from '../../nodes/region-members.js';
import type { Router } from '../../routing/router.js';
import { NO_LIMIT, type Frame } from '../../runs/frame.js';
import { RunRegion, type RegionListener } from '../../runs/run-region.js';
import type { Queue, Run } from '../../runs/run.js';
import type { HeldResources } from '../../workers/held-resources.js';
import type { WorkerRegistry } from '../../workers/worker-registry.js';
import type { WorkerSet } from '../../workers/worker-set.js';
import type { Slot, Worker } from '../../workers/worker.js';
import type { Batches } from '../batches.js';
import { chooseMembers, eligibleKinds, FEWEST_MEMBERS, isDoneInABatch, sharesWorkers } from './choose-members.js';
import { readLogs } from './read-logs.js';
import { sourceOf } from './source-of.js';

/**
 * How often the logs are read, since each time takes a core from a thread. A call that is under way twice in a row is
 * slow, and is taken over, which must happen before it times out.
 */
const POLL_MILLISECONDS = 16;
const POLLS_IN_A_TIMEOUT = 2.5;
/** Making a region takes time for every node, so after the first few, this share of them must finish between two. */
const PROMPT_REGIONS = 4;
const SHARE_BETWEEN_REGIONS = 1 / 8;
/** A region is given up once so many calls, and this share of all, have needed the engine. */
const TOLERATED_HANDOVERS = 16;
const TOLERATED_SHARE = 1 / 8;
/** Smaller children come in numbers, and are better off sharing batches. */
const SMALLEST_CHILD = 256;

interface Dependencies {
  readonly commands: Commands;
  readonly registry: WorkerRegistry;
  readonly waiters: ResourceQueue;
  readonly claims: Claims;
  readonly router: Router;
  readonly regionMembers: RegionMembers;
  readonly attempts: AttemptTable;
  readonly settlement: CallSettlement;
  readonly deadlines: Deadlines;
  readonly batches: Batches;
  readonly work: WorkList;
}

interface Open {
  readonly region: RunRegion;
  readonly queue: Queue;
  /** Those of its batches that have not been taken over. */
  readonly logs: Map<BatchAttempt, RegionLog>;
  readonly pollMilliseconds: number;
  /** The nodes that were under way at the last poll. */
  running: ReadonlySet<number>;
  isPrepared: boolean;
  isOnWorkList: boolean;
  finished: number;
  timer: Timer | undefined;
}

export class Regions {
  readonly #uses: Dependencies;
  readonly #open = new Map<Run, Open>();

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  get hasAny(): boolean {
    return this.#open.size > 0;
  }

  /** By cell, the workers of the calls that are under way in the run's region. */
  runningIn(run: Run): Map<number, string> {
    const logs = [...(this.#open.get(run)?.logs ?? [])];
    for (const [, log] of logs) log.refresh();
    const busy = logs.filter(([, { running }]) => running >= 0);
    return new Map(busy.map(([{ worker }, { running }]) => [run.region!.frame.base + running, worker.id]));
  }

  /** Gives the frame of a queue's first node a region, if it could use one and its run has none. Says whether it did. */
  offer({ run, first }: Queue): boolean {
    if (!this.#make(run, run.frameOf(first), 0)) return false;
    this.update(run);
    return true;
  }

  /** The same before a frame starts, which spares its roots the queues. `update` must follow the start. */
  open(run: Run, frame: Frame): boolean {
    // Until then the frame counts one node too many.
    return this.#make(run, frame, 1);
  }

  #make(run: Run, frame: Frame, surplus: number): boolean {
    const { remaining, policy, stop } = frame;
    if (remaining <= FEWEST_MEMBERS || remaining > frame.nextRegionAt || run.records === undefined) return false;
    if (run.region !== undefined || run.isStream || run.assigns || (policy ?? stop) !== undefined) return false;
    if (isDoneInABatch(run, frame) || (run.growth !== undefined && !isMostOfItsRun(run, frame))) return false;
    const workers = this.#workersFor(run);
    const transport = workers && transportOf(workers);
    const scheduler = transport && this.#uses.commands.regionSchedulerOf(transport);
    if (scheduler?.hasRoom === false) return false;
    putOffNextRegion(frame);
    if (scheduler === undefined) return false;

    const { commands, router, regionMembers } = this.#uses;
    const mayClaim = commands.tracker === undefined && run.parent === undefined;
    const members = chooseMembers(run, frame, eligibleKinds(run, frame, workers!, mayClaim));
    if (members === undefined || (run.isRanked && sharesWorkers(run, frame, members))) {
      putOffNextRegion(frame, remaining / 2);
      return false;
    }
    const shared = scheduler.open(sourceOf(run, frame, members, () => commands.regionChanged(run)));
    if (shared === undefined) return false;
    if (members.shortestTimeout < Infinity) shared.measureAll();
    const region = new RunRegion(run, frame, shared, members, this.#listenerFor(run));
    regionMembers.enterRegion(run, region, remaining - surplus);
    const queue = router.regionQueue(run, workers!, members.cost);
    this.#open.set(run, {
      region,
      queue,
      logs: new Map(),
      pollMilliseconds: Math.min(POLL_MILLISECONDS, members.shortestTimeout / POLLS_IN_A_TIMEOUT),
      running: new Set(),
      isPrepared: false,
      isOnWorkList: false,
      finished: 0,
      timer: undefined,
    });
    return true;
  }

  /** Gives a slot a batch in the region whose queue this is. */
  start(queue: Queue, slot: Slot, held: HeldResources | undefined): void {
    const { run } = queue;
    const open = this.#open.get(run)!;
    queue.take();
    const batch = this.#uses.batches.startEmpty(slot, queue, held);
    const units = held?.units ?? {};
    const usage = batch.usages?.[0];
    // The engine's own clock would also count the time until it hears of the batch's end.
    if (usage?.isContested === true) {
      usage.measureCalls(0, 1);
      open.region.shared.measureAll();
    }
    open.logs.set(batch, open.region.shared.start(slot.worker.id, { id: batch.id, slot: slot.index, units }));
    open.timer ??= this.#after(open.pollMilliseconds, run);
  }

  /** Catches up with the run's region, if it has one, and asks for as many workers as it could use. */
  update(run: Run): void {
    const open = this.#open.get(run);
    if (open === undefined) return;
    const { region, queue, logs } = open;
    open.isOnWorkList = false;
    if (!open.isPrepared && !this.#prepare(run, open)) return;
    if (run.observer !== undefined) region.shared.measureAll();
    const ready = region.shared.ready(Math.max(0, queue.workers.slots - logs.size));
    this.#read(run, open);
    if (region.handovers > Math.max(TOLERATED_HANDOVERS, TOLERATED_SHARE * open.finished)) return this.giveUp(run);
    if (region.shared.isFull && open.finished >= FEWEST_MEMBERS) region.frame.regionCount = 0;
    // Dissolving would decode the arguments of the run's last calls, which only a retry needs.
    const { remaining, base } = region.frame;
    const isSpent = region.size === 0 && (remaining === 0 || remaining > run.running - logs.size);
    if (isSpent || region.shared.isFull || region.lacksCommonValue) return this.dissolve(run);
    queue.clear();
    for (const node of ready) queue.add(base + node, true);
    this.markContested();
  }

  /** After workers were matched to queues: tells each region whether other work still waits for what it has. */
  markContested(): void {
    const { registry, waiters } = this.#uses;
    for (const { region, queue, logs } of this.#open.values()) {
      const isWanted = ({ worker }: BatchAttempt): boolean =>
        worker.quarantined ||
        registry.setsOf(worker).some((set) => set.ready > (set === queue.workers ? queue.size : 0));
      region.shared.setContested((queue.needsResources && waiters.size > 0) || [...logs.keys()].some(isWanted));
    }
  }

  /** If the batch is in a region, it takes no further call, and the one that is under way becomes its own. */
  takeOver(batch: BatchAttempt, isSlow = false): void {
    const { run } = batch;
    const open = this.#open.get(run);
    const log = open?.logs.get(batch);
    if (log === undefined) return;
    log.stop();
    this.#read(run, open!);
    if (log.running >= 0 && !isSlow) open!.region.handovers++;
    this.#adoptCall(open!, batch, log);
  }

  /** Takes back all that is left to the run's region, if it has one. */
  dissolve(run: Run): void {
    const open = this.#open.get(run);
    if (open === undefined) return;
    const { regionMembers, router } = this.#uses;
    for (const log of open.logs.values()) log.stop();
    this.#read(run, open);
    for (const [batch, log] of open.logs) this.#adoptCall(open, batch, log);
    this.#open.delete(run);
    cancelTimer(open.timer);
    router.removeRegionQueue(open.queue);
    regionMembers.leaveRegion(run);
    open.region.shared.close();
    const { frame } = open.region;
    if (++frame.regionCount < PROMPT_REGIONS) frame.nextRegionAt = NO_LIMIT;
  }

  /** The same where another region would fare no better for now. */
  giveUp(run: Run): void {
    const { frame } = run.region!;
    this.dissolve(run);
    putOffNextRegion(frame, frame.remaining / 2);
  }

  /** A region is made for certain workers, and one that died may have left nodes that nobody will release. */
  dissolveAround(worker: Worker): void {
    for (const [run, { queue }] of this.#open) if (queue.workers.workers.has(worker)) this.dissolve(run);
  }

  dissolveAll(): void {
    for (const run of this.#open.keys()) this.dissolve(run);
  }

  /** The widest set of workers that the run uses, unless its `concurrency` would leave some slots out. */
  #workersFor(run: Run): WorkerSet | undefined {
    let widest: WorkerSet | undefined;
    for (const { workers } of run.usualQueues) {
      if (!workers.isMain && workers.slots > (widest?.slots ?? 0)) widest = workers;
    }
    const forMain = run.mainBacklog === undefined ? 0 : 1;
    return widest !== undefined && run.limit >= widest.slots + forMain ? widest : undefined;
  }

  #listenerFor(run: Run): RegionListener {
    const { commands, work } = this.#uses;
    return {
      changed: () => {
        const open = this.#open.get(run);
        if (open?.isOnWorkList !== false) return;
        open.isOnWorkList = true;
        work.add(UPDATE_REGION, run.index);
      },
      unreadable(cell, cause) {
        const message = `Node ${quote(run.idOf(cell))} has finished, but its value cannot be read. ${cause.message}`;
        commands.faulted(run, new DagwrightError('NOT_CLONEABLE', message, { cause }));
      },
    };
  }

  #prepare(run: Run, open: Open): boolean {
    const { region } = open;
    const before = region.size;
    open.timer = cancelTimer(open.timer);
    open.isPrepared = region.shared.prepare((node) =>
      this.#uses.regionMembers.excludeFromRegion(run, region.frame.base + node),
    );
    if (region.size < before / 2) this.giveUp(run);
    else if (!open.isPrepared) open.timer = this.#after(0, run);
    return open.isPrepared && run.region === region;
  }

  #read(run: Run, open: Open): void {
    open.finished += readLogs(run, open.logs, this.#uses.regionMembers);
  }

  /** For a batch whose log is stopped, and has been read to its end. */
  #adoptCall({ logs, region }: Open, batch: BatchAttempt, { running }: RegionLog): void {
    const { regionMembers, attempts, claims, settlement, deadlines } = this.#uses;
    const { run, held } = batch;
    logs.delete(batch);
    if (running < 0) return settlement.retire(batch);
    const cell = region.frame.base + running;
    regionMembers.takeFromRegion(run, cell);
    attempts.addCall(batch, cell);
    batch.located = true;
    if (held !== undefined) claims.narrow(held, run.kindOf(cell).conditions.cost);
    settlement.announce(batch, 0);
    // The answer says for how long it has run.
    if (run.timeoutOf(cell) < Infinity) deadlines.recall(batch);
  }

  #after(milliseconds: number, run: Run): Timer {
    return this.#uses.commands.startTimer(timerFor(milliseconds, () => this.#poll(run)));
  }

  #poll(run: Run): void {
    const open = this.#open.get(run)!;
    open.timer = undefined;
    const running = new Set<number>();
    for (const [batch, log] of open.logs) {
      log.refresh();
      if (open.running.has(log.running)) this.takeOver(batch, true);
      else if (log.running >= 0) running.add(log.running);
    }
    open.running = running;
    if (open.logs.size > 0) open.timer = this.#after(open.pollMilliseconds, run);
    this.update(run);
  }
}

/** At least so many more nodes must settle first. */
function putOffNextRegion(frame: Frame, nodes = 0): void {
  const wait = Math.max(nodes, FEWEST_MEMBERS, SHARE_BETWEEN_REGIONS * frame.program.order.length);
  frame.nextRegionAt = Math.floor(frame.remaining - wait);
}

/** A region gives way to the run's other ready nodes, and so pays only where those are few. */
function isMostOfItsRun({ queues }: Run, { remaining, expansion }: Frame): boolean {
  if (expansion !== undefined && remaining < SMALLEST_CHILD) return false;
  return 2 * remaining >= queues.reduce((sum, { size, workers }) => (workers.isMain ? sum : sum + size), 0);
}

/** The transport of all these workers, if they have one and the same, and share a machine. */
function transportOf({ workers, machines }: WorkerSet): object | undefined {
  const [{ transport }] = workers;
  return machines.size === 1 && [...workers].every((worker) => worker.transport === transport) ? transport : undefined;
}
