import type { DagwrightError } from '../base/dagwright-error.js';
import type { ReadyNode, WorkerInfo } from '../plugins/allocator.js';
import type { ToWorker } from '../plugins/messages.js';
import type { Claim } from '../plugins/resource-tracker.js';
import type { Attempt } from './attempt.js';
import type { Hold } from './claims/hold.js';
import type { Frame } from './frame.js';
import type { Run } from './run.js';
import type { Machine } from './workers/machine.js';
import type { Worker } from './workers/worker.js';

export interface Timer {
  cancel(): void;
}

/** The tracker will answer later, through `Scheduler.claimAnswered`. */
export const LATER = Symbol('later');

/**
 * All that the scheduler asks of the world. None of these calls back into it before it returns: what they cause
 * arrives later, as an event of its own.
 */
export interface Commands {
  send(worker: Worker, message: ToWorker): void;
  /** Aborts the signal of an attempt in the calling thread. */
  signal(attempt: Attempt, reason: unknown): void;
  request(hold: Hold, run: Run): Claim | undefined | typeof LATER;
  release(machine: Machine, claim: Claim): void;
  /** The allocator's choice among workers, if it makes any. Throws PLUGIN_FAULT. */
  readonly place: ((node: ReadyNode, workers: readonly WorkerInfo[]) => WorkerInfo | undefined) | undefined;
  /** The milliseconds to wait after a node's `failures`-th failure. */
  backoff(failures: number): number;
  /** `fire` is an event. */
  startTimer(milliseconds: number, fire: () => void): Timer;
  /** Whichever of the two is called is an event. */
  whenSettled<Value>(promise: PromiseLike<Value>, done: (value: Value) => void, failed: (error: unknown) => void): void;
  /** The run cannot go on. `Scheduler.stop` follows, before anything else starts. */
  faulted(run: Run, reason: DagwrightError): void;
  /** The worker ignored `kill`, and is no longer one of the engine's. */
  disowned(worker: Worker): void;
  /** Every node of the frame has settled. Its outputs stay until `Run.clear`. */
  ended(run: Run, frame: Frame): void;
}
