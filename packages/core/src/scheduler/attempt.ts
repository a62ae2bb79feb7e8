import type { DagwrightError } from '../base/dagwright-error.js';
import type { Batch } from '../plugins/messages.js';
import type { RemoteValue } from '../values/remote-value.js';
import type { Hold } from './claims/hold.js';
import type { Timer } from './commands.js';
import type { Run } from './run.js';
import type { Slot, Worker } from './workers/worker.js';

/** In `Attempt.cells`, in the place of a call whose outcome is in, or which was taken back. */
export const SETTLED = -1;

/** Nodes that leave their line together. */
export interface Calls {
  readonly cells: number[];
  /** For a group, each call's run. */
  readonly runs?: readonly Run[] | undefined;
}

/** Calls that left their line together: a batch, a group, or one call in the calling thread that is still going. */
export class Attempt {
  readonly run: Run;
  readonly worker: Worker;
  readonly cells: number[];
  readonly runs: readonly Run[] | undefined;
  /** Undefined once it is given back. */
  hold: Hold | undefined;
  /** Its place in `run.attempts`, or -1 once the run no longer waits for it. */
  position: number;
  /** Whether its code may be running. */
  launched = false;
  /** The last call whose start observers were told of. */
  announced = -1;
  /** What its signal was aborted with. */
  cancelled: DagwrightError | undefined;
  /** The milliseconds that it then has to stop. */
  grace = 0;
  /** Its next deadline. */
  timer: Timer | undefined;
  /** The driver's: `this` of a call in the calling thread. */
  context: unknown;

  constructor(run: Run, worker: Worker, { cells, runs }: Calls, hold: Hold | undefined) {
    this.run = run;
    this.worker = worker;
    this.cells = cells;
    this.runs = runs;
    this.hold = hold;
    this.position = run.attempts.push(this) - 1;
    run.enter(worker.isMain);
    worker.running++;
    if (hold?.pending === true) hold.attempt = this;
    if (runs === undefined) return;
    for (const rider of runs) {
      if (rider === run || rider.rides?.has(this) === true) continue;
      (rider.rides ??= new Set()).add(this);
      rider.enter(worker.isMain);
    }
  }

  get grouped(): boolean {
    return this.runs !== undefined;
  }

  get timedOut(): boolean {
    return this.cancelled?.code === 'TIMEOUT';
  }

  /** The first call that has not settled, or -1. */
  get firstLive(): number {
    return this.cells.findIndex((cell) => cell !== SETTLED);
  }

  runOf(call: number): Run {
    return this.runs === undefined ? this.run : this.runs[call];
  }

  /** Takes it off its run's books. Twice is harmless. */
  detach(): void {
    if (this.position < 0) return;
    const last = this.run.attempts.pop()!;
    if (last !== this) this.run.attempts[(last.position = this.position)] = last;
    this.position = -1;
    this.run.leave(this.worker.isMain);
    this.worker.running--;
    if (this.runs === undefined) return;
    for (const rider of this.runs) if (rider.rides?.delete(this) === true) rider.leave(this.worker.isMain);
  }

  setTimer(timer: Timer | undefined): void {
    this.timer?.cancel();
    this.timer = timer;
  }
}

/** A value that a batch names, and that its worker must find elsewhere. */
export interface Borrowed {
  readonly run: Run;
  readonly cell: number;
  readonly value: RemoteValue;
}

/** An attempt on a worker that a transport reaches. */
export class BatchAttempt extends Attempt {
  readonly id: number;
  readonly slot: Slot;
  /** Milliseconds, or NaN. */
  readonly expected: number;
  /** Until it is sent. */
  message: Batch | undefined;
  /** By index in its message's `values`. */
  borrowed: Map<number, Borrowed> | undefined;
  /** The worker said which call it is at. */
  located = false;
  /** It was queued, and may come back without having started: it was recalled, or the batch ahead of it failed. */
  doubtful = false;
  /** It has taken far longer than expected. */
  overdue = false;

  constructor(id: number, run: Run, slot: Slot, calls: Calls, expected: number, hold: Hold | undefined) {
    super(run, slot.worker, calls, hold);
    this.id = id;
    this.slot = slot;
    this.expected = expected;
  }

  get isCurrent(): boolean {
    return this.slot.current === this;
  }
}
