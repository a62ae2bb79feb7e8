import type { DagwrightError } from '../../base/dagwright-error.js';
import type { CandidateWorker, NodeToPlace, WorkerInfo } from '../../plugins/allocator.js';
import type { Batch, ToWorker } from '../../plugins/messages.js';
import type { RegionScheduler } from '../../plugins/region.js';
import type { Claim } from '../../plugins/resource-tracker.js';
import type { TaskVersion } from '../../plugins/shared-queue.js';
import type { RemoteValue } from '../../values/remote-value.js';
import type { Frame } from '../runs/frame.js';
import type { Run } from '../runs/run.js';
import type { Timer } from '../events/timers.js';
import type { ClaimPart, HeldResources } from '../workers/held-resources.js';
import type { TrackedCapacity } from '../workers/tracked-capacity.js';
import type { Worker } from '../workers/worker.js';

/** The tracker will answer later, through `Scheduler.claimAnswered`. */
export const LATER = Symbol('later');

/** A node's value that is to be looked up, saved, fetched or made by its fallback. It comes back in `valueAnswered` or `valueFailed`. */
export interface ValueRequest {
  readonly run: Run;
  readonly cell: number;
  /** The state in which the node waits for the answer, and its frame's serial. If either changes, it is too late. */
  readonly state: number;
  readonly serial: number;
  /** For a look-up: after a miss, the node joins its queue from behind. */
  readonly behind?: boolean;
  /** What is to be fetched. */
  readonly remote?: RemoteValue;
}

/**
 * All that the scheduler asks of the world. None of these calls back into it before it returns: what they cause
 * arrives later, as an event of its own.
 */
export interface Commands {
  send(worker: Worker, message: ToWorker): void;
  /** For a worker that stands for a shared queue. Whatever it is sent about the batch takes that out again. */
  enqueue(worker: Worker, batch: Batch, tasks: readonly TaskVersion[]): void;
  /** Whether other engines use that queue too. */
  isContested(worker: Worker): boolean;
  /** Some ready node has no worker that could run it. */
  orphaned(): void;
  /** Whether the worker's transport would hear of `forget`, and so may keep values. */
  keepsValues(worker: Worker): boolean;
  /** No later batch has these keys among its `repeated`. */
  forget(keys: readonly number[]): void;
  regionSchedulerOf(transport: object): RegionScheduler | undefined;
  /** For a region to call. `Scheduler.regionChanged` follows. */
  regionChanged(run: Run): void;
  /** Aborts the signal of a call in the calling thread. `call` is what the driver left in its attempt. */
  signal(call: unknown, reason: DagwrightError): void;
  /** Undefined if the engine's own count is all there is. */
  readonly tracker:
    | {
        readonly reusesClaims: boolean;
        request(held: HeldResources, part: ClaimPart): Claim | undefined | typeof LATER;
        release(owner: TrackedCapacity, claim: Claim): void;
        /** False if the tracker cannot do that, and is to be given the claim back in time. */
        releaseAfter(owner: TrackedCapacity, claim: Claim, milliseconds: number): boolean;
      }
    | undefined;
  /** The allocator's choice among workers, if it makes any. Throws PLUGIN_FAULT. */
  readonly place: ((node: NodeToPlace, workers: readonly CandidateWorker[]) => WorkerInfo | undefined) | undefined;
  /** The milliseconds to wait after a node's `failures`-th failure. Undefined if its task's `retryIf` says no. */
  backoff(run: Run, cell: number, failures: number, error: unknown): number | undefined;
  /** Milliseconds. It is asked only for tenants and rates. */
  now(): number;
  /** Sets the timer's `clear`, and returns it. */
  startTimer(timer: Timer): Timer;
  /** The answer is what was found, or undefined if the node has to run. False if that is known at once: no answer follows. */
  lookUp(request: ValueRequest): boolean;
  /** False if that is done already, and no answer follows. `isOwn`: the node's call made it, and was not cancelled. */
  save(request: ValueRequest, isOwn: boolean): boolean;
  /** The answer is what the node's `fallback` gives for the error. */
  fallBack(request: ValueRequest, error: unknown): void;
  /** The answer is the value. */
  fetch(request: ValueRequest): void;
  /** `Scheduler.awaited` follows if the call that the run is nested in is seen to wait for it `within` milliseconds. */
  askIfAwaited(run: Run, within: number): void;
  /** The run cannot go on. `Scheduler.stop` follows, before anything else starts. */
  faulted(run: Run, reason: DagwrightError): void;
  /** The same, because no worker can run one of its nodes. */
  lacksWorker(run: Run, reason: DagwrightError): void;
  /** The worker ignored `kill`, and is no longer one of the engine's. */
  disowned(worker: Worker): void;
  /** A worker that is leaving has no batch any more. `Scheduler.lose` follows. */
  drained(worker: Worker): void;
  /** Every node of the top frame has settled. Its outputs stay until `Run.clear`. */
  ended(run: Run, frame: Frame): void;
}
