import { LARGEST_BATCH } from '../../plugins/messages.js';
import type { RunInfo } from '../../plugins/run-info.js';
import type { Program } from '../../program/program.js';
import type { Timer } from '../events/timers.js';
import type { TenantLimits } from '../workers/limits.js';
import type { Account, Shares } from '../workers/shares.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { MAIN_SLOTS } from '../workers/worker.js';
import { nearestActive, type Caller } from './caller.js';
import type { Schedule } from './child.js';
import { NO_LIMIT, type Frame } from './frame.js';
import { Growth } from './growth.js';
import { NodeColumns } from './node-columns.js';
import type { Observer } from './observer.js';
import type { Backlog, ReadyQueue } from './ready-queue.js';
import { RepeatedValues } from './repeated-values.js';
import type { RunOrigin } from './run-origin.js';
import type { RunRegion } from './run-region.js';

const NONE: readonly never[] = [];

export type Queue = ReadyQueue<Run>;

export interface RunSettings {
  readonly origin: RunOrigin;
  readonly frames: number;
  readonly concurrency: number | undefined;
  readonly stopOnError: boolean;
  readonly schedule: Schedule | undefined;
  /** The call that it is nested in. */
  readonly parent: Caller | undefined;
  readonly isStream?: boolean;
  /** A top frame keeps the history of children until they have had so many nodes. */
  readonly mostListed: number;
}

/** One run or stream, as the scheduler has it: its nodes, its queues, and how much of it is in flight. */
export class Run extends NodeColumns {
  /** Given when it is admitted: its place in the table of runs, and a count. */
  index = -1;
  serial = 0;
  readonly settings: RunSettings;
  readonly tenant: string | undefined;
  readonly priority: number;
  /** It names neither. */
  readonly isOrdinary: boolean;
  /** Given when it is admitted. */
  tenantLimits: TenantLimits | undefined = undefined;
  /** Equal for runs that the tracker answers alike. One that is asked for every call may tell tenants and priorities apart. */
  refusalKey = '';
  /** Undefined if it has no expansion. */
  readonly growth: Growth | undefined;

  /** Whether it has several frames, or may come to. */
  readonly reusesCells: boolean;

  /** By kind: where its nodes wait unless something chooses their worker. */
  readonly usualQueues: Queue[];
  /** By kind, for those that go to workers or in groups: what is known of their task. */
  records: TaskRecord[] | undefined = undefined;
  /** Every queue. */
  queues: readonly Queue[] = NONE;
  /** Its backlog for the calling thread, the first for other workers, and the rest. */
  mainBacklog: Backlog<Run> | undefined = undefined;
  firstBacklog: Backlog<Run> | undefined = undefined;
  backlogs: Map<WorkerSet, Backlog<Run>> | undefined = undefined;
  /** By cell, the queue of a ready node, where that may not be its kind's. */
  routes: (Queue | undefined)[] | undefined = undefined;

  /** Whether it has had a node that outlasts a stop. */
  hasShielded: boolean;
  /** Whether a plan, `place` or collocation chooses workers. */
  assigns = false;
  /** Whether some value that is still needed may be elsewhere, or gone. */
  hasRemoteValues = false;
  /** Whether some frame has had a policy that saves values. */
  savesValues = false;
  /** Undefined unless its policies can keep all its calls from starting. */
  isPaused: (() => boolean) | undefined = undefined;
  /** Whether a ready node needs more than to join its kind's queue. */
  needsRouting = false;
  /** For nodes that no worker can run. */
  patienceTimer: Timer | undefined = undefined;
  /** How often nodes were taken from the worker that the plan gave them. */
  steals = 0;
  /** The most calls in its next batch. It shrinks when batches are cut short. */
  batchLimit = LARGEST_BATCH;
  /** One of its frames at a time may have one. */
  region: RunRegion | undefined = undefined;
  /** That of its top frames, once `repeatedOf` has made it. */
  repeatedIfAny: RepeatedValues | undefined = undefined;

  /** Attempts in flight, and their limits: everywhere, and in the calling thread. */
  running = 0;
  readonly limit: number;
  /** Those of them that wait in a shared queue. */
  queued = 0;
  /** The calls in its turn on `main`, while it competes with other tenants there. */
  callsInTurn = 1;
  /** Whether some call in the calling thread has not returned at once. */
  hasWaitedOnMain = false;
  #runningOnMain = 0;
  readonly #mainLimit: number;
  #atLimit: Backlog<Run>[] | undefined;
  #parent: Caller | undefined;
  #info: RunInfo | undefined;
  #accounts: Map<Shares, Account> | undefined;

  /** The call that was last seen to wait for it. */
  awaitedBy: Caller | undefined = undefined;
  /** What runs are nested in that are started by its calls which hold nothing. */
  caller: Caller | undefined = undefined;
  observer: Observer | undefined = undefined;
  /** The driver's. */
  owner: unknown = undefined;

  constructor(program: Program, settings: RunSettings) {
    super(program, settings.frames, settings.schedule);
    this.settings = settings;
    this.tenant = settings.origin.tenant;
    this.priority = settings.origin.priority;
    this.isOrdinary = this.tenant === undefined && this.priority === 0;
    this.growth = program.grows ? new Growth(this) : undefined;
    this.reusesCells = program.grows || settings.frames > 1;
    this.needsRouting = program.hasControls;
    this.hasShielded = program.hasShielded;
    // oxlint-disable-next-line unicorn/no-new-array -- An empty array would make room for seventeen.
    this.usualQueues = new Array<Queue>(program.kinds.length);
    this.limit = Math.min(settings.concurrency ?? NO_LIMIT, NO_LIMIT);
    this.#mainLimit = settings.concurrency === undefined ? MAIN_SLOTS * settings.frames : this.limit;
    this.#parent = settings.parent;
  }

  /** What plugins are told of it. */
  get info(): RunInfo {
    return (this.#info ??= Object.freeze({
      id: this.settings.origin.id,
      tenant: this.tenant,
      priority: this.priority,
    }));
  }

  get weight(): number {
    return this.settings.origin.tenantSettings.weight;
  }

  get isStream(): boolean {
    return this.settings.isStream === true;
  }

  repeatedOf(frame: Frame): RepeatedValues {
    if (frame.top !== frame) return (frame.repeated ??= new RepeatedValues(frame.program.view, false));
    return (this.repeatedIfAny ??= new RepeatedValues(this.program.view, this.isStream));
  }

  /** The nearest call that it is nested in and that has not ended. */
  get parent(): Caller | undefined {
    return this.#parent === undefined ? undefined : (this.#parent = nearestActive(this.#parent));
  }

  set parent(parent: Caller | undefined) {
    this.#parent = parent;
  }

  /** Its parent, if that was seen to wait for it. */
  get waitingParent(): Caller | undefined {
    return this.awaitedBy === this.parent ? this.awaitedBy : undefined;
  }

  /** The same, if it may lend a place. A stream's reader may not, since it goes on while later items run. */
  get lendingParent(): Caller | undefined {
    return this.isStream ? undefined : this.waitingParent;
  }

  usualQueueOf(cell: number): Queue {
    return this.usualQueues[this.kindIndexOf(cell)];
  }

  /** The one that a ready node is in. */
  queueOf(cell: number): Queue {
    return this.routes?.[cell] ?? this.usualQueueOf(cell);
  }

  setRoute(cell: number, queue: Queue): void {
    if (this.routes === undefined && queue === this.usualQueueOf(cell)) return;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const routes = (this.routes ??= new Array<Queue | undefined>(this.values.length).fill(undefined));
    while (routes.length < cell) routes.push(undefined);
    routes[cell] = queue;
  }

  recordOf(cell: number): TaskRecord {
    return this.records![this.kindIndexOf(cell)];
  }

  /** Its tenant's account. It is kept for as long as the run has queues, so that a pause in its work forgives nothing. */
  accountIn(shares: Shares): Account {
    let account = (this.#accounts ??= new Map<Shares, Account>()).get(shares);
    if (account === undefined) this.#accounts.set(shares, (account = shares.hold(this)));
    return account;
  }

  addQueue(queue: Queue): void {
    // An empty array would make room for seventeen.
    if (this.queues === NONE) this.queues = [queue];
    else (this.queues as Queue[]).push(queue);
  }

  /** Its queues must be empty. */
  forgetQueues(): void {
    const { queues } = this;
    for (let index = 0; index < queues.length; index++) queues[index].workers.turns.remove(queues[index].backlog);
    if (this.#accounts !== undefined) for (const [shares, account] of this.#accounts) shares.release(account);
    this.queues = NONE;
    this.mainBacklog = this.firstBacklog = this.backlogs = this.routes = this.#atLimit = this.#accounts = undefined;
  }

  noteRemoteValue(): void {
    this.hasRemoteValues = this.needsRouting = true;
  }

  hasRoom(onMain: boolean): boolean {
    return this.running < this.limit && (!onMain || this.#runningOnMain < this.#mainLimit);
  }

  attemptStarted(onMain: boolean): void {
    this.running++;
    if (onMain) this.#runningOnMain++;
    this.hasWaitedOnMain ||= onMain;
  }

  attemptEnded(onMain: boolean): void {
    this.running--;
    if (onMain) this.#runningOnMain--;
    for (let backlog; (backlog = this.#atLimit?.pop()) !== undefined;) {
      backlog.atRunLimit = false;
      if (backlog.top !== undefined) backlog.offer();
    }
  }

  /** Takes a backlog out of its rotation until an attempt ends. */
  waitForRoom(backlog: Backlog<Run>): void {
    backlog.workers.turns.remove(backlog);
    backlog.atRunLimit = true;
    (this.#atLimit ??= []).push(backlog);
  }
}

/** The open queue that these workers serve next, if no queue that waits for resources comes before it. */
export function firstOpenQueue({ turns, isMain }: WorkerSet): Queue | undefined {
  for (let backlog; (backlog = turns.first as Backlog<Run> | undefined) !== undefined;) {
    const { top, run } = backlog;
    if (top === undefined) turns.remove(backlog);
    else if (run.hasRoom(isMain)) return top;
    else run.waitForRoom(backlog);
  }
  return undefined;
}
