import type { DagwrightError } from '../../base/dagwright-error.js';
import type { Batch } from '../../plugins/messages.js';
import type { Cost } from '../../resources/cost.js';
import type { RemoteValue } from '../../values/remote-value.js';
import type { Usage } from '../claims/usage-meter.js';
import type { Caller } from '../runs/caller.js';
import type { Run } from '../runs/run.js';
import { cancelTimer, type Timer } from '../events/timers.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { Slot, Worker } from '../workers/worker.js';

/** In `Attempt.cells`, in the place of a call whose outcome is in, or which was taken back. */
export const SETTLED = -1;

/** Nodes that leave their queue together. */
export interface Calls {
  readonly run: Run;
  readonly cells: number[];
  /** For a group, or a batch of several runs, each call's run. `run` is the first. */
  readonly runs?: readonly Run[] | undefined;
  readonly grouped?: boolean;
  /** The milliseconds that they should take on a worker, if that is known. */
  readonly expected?: number;
  /** What their tenants are charged, if they compete. */
  readonly usages?: readonly Usage[] | undefined;
  /** For a shared queue: what their worker is to claim. */
  readonly cost?: Cost | undefined;
}

/** Calls that left their queue together: a batch, a group, or one call in the calling thread that is still going. */
export class Attempt implements Calls {
  readonly run: Run;
  /** It changes when the attempt is taken from a shared queue. */
  worker: Worker;
  readonly cells: number[];
  readonly runs: readonly Run[] | undefined;
  readonly grouped: boolean;
  readonly usages: readonly Usage[] | undefined;
  /** Undefined once it is given back. */
  held: HeldResources | undefined;
  /** In the table of attempts, or -1 once none of its code runs. */
  index = -1;
  /** Whether it counts as one of its runs' attempts in flight. */
  attached = false;
  /** Whether its code may be running. */
  launched = false;
  /** The last call whose start observers were told of. */
  announced = -1;
  /** What its signal was aborted with. */
  cancelled: DagwrightError | undefined = undefined;
  /** The milliseconds that it then has to stop. */
  grace = 0;
  stuck = false;
  /** For a call in the calling thread: what the runs that it starts are nested in, and the driver's own record of it. */
  caller: Caller | undefined = undefined;
  call: unknown = undefined;
  /** Its calls that wait for something else: an answer, a `setup`, or the code of their group. */
  waiting: Set<Caller> | undefined = undefined;
  #timer: Timer | undefined;

  constructor(worker: Worker, { run, cells, runs, usages, grouped = false }: Calls, held: HeldResources | undefined) {
    this.run = run;
    this.worker = worker;
    this.cells = cells;
    this.runs = runs;
    this.grouped = grouped;
    this.usages = usages;
    this.held = held;
  }

  get timedOut(): boolean {
    return this.cancelled?.code === 'TIMEOUT';
  }

  /** The first call that has not settled, or -1. */
  get firstLive(): number {
    const { cells } = this;
    for (let call = 0; call < cells.length; call++) if (cells[call] !== SETTLED) return call;
    return -1;
  }

  get liveCalls(): number[] {
    return [...this.cells.keys()].filter((call) => this.cells[call] !== SETTLED);
  }

  /** The calls that it is at, as far as is known: its first unsettled one, or all of a group. */
  get executing(): number[] {
    return this.grouped ? this.liveCalls : this.liveCalls.slice(0, 1);
  }

  runOf(call: number): Run {
    return this.runs === undefined ? this.run : this.runs[call];
  }

  /** It has one, for its next deadline. */
  setTimer(timer: Timer | undefined): void {
    cancelTimer(this.#timer);
    this.#timer = timer;
  }
}

/** A value that a batch names, and that its worker must find elsewhere. */
export interface RemoteArgument {
  readonly run: Run;
  readonly cell: number;
  readonly value: RemoteValue;
}

/** An attempt on a worker that a transport reaches. */
export class BatchAttempt extends Attempt {
  readonly id: number;
  /** For a batch of a shared queue, one of its own. */
  slot: Slot;
  /** It was put in a shared queue. */
  readonly isShared: boolean;
  readonly cost: Cost | undefined;
  /** Milliseconds, or NaN. */
  readonly expected: number;
  /** Its slot's other batch: the one that it is queued behind, or the one that was sent ahead to follow it. */
  ahead: BatchAttempt | undefined = undefined;
  behind: BatchAttempt | undefined = undefined;
  /** Until it is sent: its message, and the keys of the repeated values that it is the last to use. */
  message: Batch | undefined = undefined;
  lastKeys: readonly number[] | undefined = undefined;
  /** By index in its message's `values`. */
  remoteArguments: Map<number, RemoteArgument> | undefined = undefined;
  /** The worker said which call it is at. */
  located = false;
  /** It was queued, and may come back without having started: it was recalled, or the batch ahead of it failed. */
  mayNotStart = false;
  /** It has taken far longer than expected, or is going to. */
  overdue = false;
  /** Its call waits for an answer that has started a run. */
  hasNestedRun = false;

  constructor(id: number, slot: Slot, calls: Calls, held: HeldResources | undefined) {
    super(slot.worker, calls, held);
    this.id = id;
    this.slot = slot;
    this.isShared = slot.worker.isSharedQueue;
    this.cost = held?.cost ?? calls.cost;
    this.expected = calls.expected ?? NaN;
  }

  get isCurrent(): boolean {
    return this.ahead === undefined && !this.worker.isSharedQueue;
  }

  /** Whether it is so short that another should be queued behind it. */
  get wantsNext(): boolean {
    if (!this.launched || this.isShared || this.ahead !== undefined || this.behind !== undefined) return false;
    return !this.overdue && this.cancelled === undefined && this.expected <= 100 * this.worker.latency;
  }
}
