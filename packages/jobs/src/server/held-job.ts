import type { DagwrightError, RunHandle, RunResult } from 'dagwright/core';
import type { TakenJob } from '../redis/bullmq-queues.js';
import { keyInId } from '../redis/records.js';
import type { QueueDescription } from '../stored/queue-description.js';
import type { LockState } from './heartbeat.js';
import type { WorkerLack } from './worker-lack.js';

/** Why a server ends a job's run before its time. */
type Interruption = 'cancelled' | 'lost' | 'closing' | 'no worker';

/** A job, from when a server has its lock until it lets go. */
export class HeldJob implements TakenJob {
  readonly key: string;
  readonly queue: string;
  readonly id: string;
  readonly token: string;
  readonly description: QueueDescription;
  interruption: Interruption | undefined;
  run: RunHandle | undefined;
  /** That of its run, unless the server stops waiting for it. */
  result: Promise<RunResult> | undefined;
  /** When it may start again, if it was handed back because this server cannot run it for now. */
  due: number | undefined;
  /** While it has one, it does not count against the server's `concurrency`. */
  lack: WorkerLack | undefined;
  /** Why it is handed back, if that is for want of a worker. */
  leftFor: string | undefined;
  /** Hears that its run has found its workers. */
  onStart: (() => void) | undefined;
  readonly #warn: (error: DagwrightError) => void;
  /** What a full Redis has said to each write that waits for room. */
  readonly #refusals = new Set<DagwrightError>();
  #abandon: (() => void) | undefined;
  #hasWarned = false;
  #lockedUntil: number;
  #isDraining = false;
  #pause: { readonly over: Promise<void>; readonly end: () => void } | undefined;

  constructor(
    { queue, id, token }: TakenJob,
    description: QueueDescription,
    lockedUntil: number,
    warn: (error: DagwrightError) => void,
  ) {
    this.key = keyInId(id);
    this.queue = queue;
    this.id = id;
    this.token = token;
    this.description = description;
    this.#lockedUntil = lockedUntil;
    this.#warn = warn;
  }

  /** In JSON. Empty while its run may not have read the journal, since the count that is stored is better then. */
  get progress(): string {
    const progress = this.run?.progress();
    if (progress === undefined || progress.done + progress.failed + progress.running === 0) return '';
    // What the end of this run has skipped is still to do.
    return JSON.stringify(this.interruption === undefined ? progress : { ...progress, failed: 0, skipped: 0 });
  }

  /** Why it gets no further, or an empty text. */
  get waitsFor(): string {
    const [refusal] = this.#refusals;
    return refusal === undefined ? (this.lack?.reason ?? '') : `It waits for room in Redis. ${refusal.message}`;
  }

  follow(run: RunHandle): Promise<RunResult> {
    this.run = run;
    return (this.result = new Promise((resolve, reject) => {
      this.#abandon = () => reject(new Error('Its run was abandoned.'));
      run.result.then(resolve, reject);
    }));
  }

  leaveFor({ reason }: WorkerLack): void {
    this.leftFor = reason;
    this.interrupt('no worker');
  }

  /** Lets it be handed back while its `always` nodes still run. */
  abandonRun(): void {
    this.interrupt('closing');
    this.#abandon?.();
  }

  /** For a write that waits for room. Returns the way to say that the wait is over. */
  lacksRoom(refusal: DagwrightError): () => void {
    if (!this.#hasWarned) this.#warn(refusal);
    this.#hasWarned = true;
    this.#refusals.add(refusal);
    return () => void this.#refusals.delete(refusal);
  }

  /** No call starts while the server closes, nor while another may have the job, as after a freeze or without Redis. */
  readonly paused = (): Promise<void> | undefined => {
    if (this.interruption !== undefined || (!this.#isDraining && Date.now() < this.#lockedUntil)) return undefined;
    if (this.#pause === undefined) {
      let end: () => void;
      this.#pause = { over: new Promise((resolve) => (end = resolve)), end: end! };
    }
    return this.#pause.over;
  };

  heard(state: LockState, until: number): void {
    if (state !== 'held') return this.interrupt(state);
    this.#lockedUntil = Math.max(this.#lockedUntil, until);
    if (!this.#isDraining) this.#resume();
  }

  /** Starts no more calls, and ends the run if none is under way, or if there is no room to record them. */
  drain(): void {
    this.#isDraining = true;
    if (!this.run?.progress().running || this.#refusals.size > 0) this.interrupt('closing');
  }

  interrupt(interruption: Interruption): void {
    if (interruption !== 'closing' || this.interruption === undefined) this.interruption = interruption;
    this.run?.cancel(new Error(interruption === 'cancelled' ? 'its job was cancelled' : 'its job goes on elsewhere'));
    // What is left to start is its clean-up.
    this.#resume();
  }

  #resume(): void {
    this.#pause?.end();
    this.#pause = undefined;
  }
}
