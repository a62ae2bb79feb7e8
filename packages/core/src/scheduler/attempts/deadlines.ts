/*
 * What happens to an attempt that takes too long, or is no longer wanted. It has one timer, for the next of these steps:
 *
 *   overdue    a batch is recalled, so that its other calls need not wait behind a slow one
 *   timeout    or a stopped run: the call's signal is aborted
 *   grace      a worker is killed; the calling thread cannot be, so the run goes on without the call
 *   stuck      what the call still holds no longer counts as capacity, so that nothing waits for it for ever
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Claims } from '../claims/claims.js';
import type { Commands } from '../commands/commands.js';
import type { Stop } from '../runs/frame.js';
import type { Run } from '../runs/run.js';
import { timerFor } from '../events/timers.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import { BatchAttempt, SETTLED, type Attempt } from './attempt.js';
import type { CallSettlement } from './call-settlement.js';

const LEAST_OVERDUE_MILLISECONDS = 20;
const STUCK_MILLISECONDS = 10_000;
const LONGEST_UNTIL_ASKED = 1000;
/** A failure elsewhere is less urgent than a caller who cancels, and the other nodes' own failures are worth hearing. */
const GRACE_AFTER_FAILURE = 4;

export class Deadlines {
  readonly #settlement: CallSettlement;
  readonly #claims: Claims;
  readonly #registry: WorkerRegistry;
  readonly #commands: Commands;
  readonly #grace: number;

  /** `grace`: the milliseconds that a cancelled call has to stop. */
  constructor(settlement: CallSettlement, claims: Claims, registry: WorkerRegistry, commands: Commands, grace: number) {
    this.#settlement = settlement;
    this.#claims = claims;
    this.#registry = registry;
    this.#commands = commands;
    this.#grace = grace;
  }

  /** A call in the calling thread has started. */
  watchLocal(attempt: Attempt): void {
    const timeout = timeoutOf(attempt);
    if (timeout < Infinity && attempt.cancelled === undefined)
      this.#after(attempt, timeout, () => this.#timeOut(attempt));
  }

  /** A batch has become its slot's current one. */
  watchBatch(batch: BatchAttempt): void {
    if (batch.cancelled !== undefined) return this.#after(batch, batch.grace, () => this.#force(batch));
    const { expected, worker, cells } = batch;
    const holdsUpOthers = (cells.length > 1 && !batch.grouped) || batch.slot.spare || batch.behind !== undefined;
    const overdue = holdsUpOthers ? Math.max(LEAST_OVERDUE_MILLISECONDS, 4 * (expected + worker.latency)) : Infinity;
    const delay = Math.min(overdue || LEAST_OVERDUE_MILLISECONDS, timeoutOf(batch));
    if (delay < Infinity) this.#after(batch, delay, () => this.recall(batch));
  }

  /** A worker has taken a batch from a shared queue, and has heard nothing of what has become of it since. */
  taken(batch: BatchAttempt): void {
    const { cancelled, worker, id } = batch;
    if (cancelled !== undefined)
      this.#commands.send(worker, { type: 'cancel', batch: id, code: 'ABORTED', reason: cancelled.message });
    else if (batch.mayNotStart) this.#takeBack(batch);
  }

  /** The worker has said for how long the batch's one remaining call has run. */
  progressed(batch: BatchAttempt, elapsed: number): void {
    if (batch.cancelled !== undefined) return;
    const left = timeoutOf(batch) - elapsed;
    if (left <= 0) return this.#timeOut(batch);
    // It is asked again, rather than cancelled, since its clock stands still while its task is being set up.
    if (left < Infinity) this.#after(batch, Math.max(1, left), () => this.recall(batch));
    else batch.setTimer(undefined);
    const stop = stopOf(batch);
    if (stop !== undefined) this.#cancel(batch, stop.reason, this.#graceOf(stop));
  }

  /** For an attempt that is launched, and has calls of a frame that has stopped. Other frames' calls go on. */
  cancelStopped(attempt: Attempt, stop: Stop): void {
    if (stopOf(attempt) !== undefined) return this.#cancel(attempt, stop.reason, this.#graceOf(stop));
    if (!attempt.grouped) return this.#takeBack(attempt as BatchAttempt);
    for (const call of attempt.liveCalls) {
      const cell = attempt.cells[call];
      if (attempt.runOf(call).frameOf(cell).stopOf(cell) !== undefined) this.#settlement.withdraw(attempt, call);
    }
  }

  /** Has the batch end with its present call, so that nothing else waits for that. */
  recall(batch: BatchAttempt): void {
    const timeout = timeoutOf(batch);
    // In case the worker never answers.
    if (timeout < Infinity) this.#after(batch, timeout + STUCK_MILLISECONDS, () => this.#timeOut(batch));
    this.#commands.send(batch.worker, { type: 'recall', batch: batch.id, keep: 1 });
    if (batch.overdue) return;
    batch.overdue = true;
    this.#releaseSlot(batch);
  }

  /** A long call under a rate must not keep its claim until it ends, so its worker is asked whether it has started. */
  watchStart(batch: BatchAttempt, held: HeldResources): void {
    const shortest = Math.min(...held.limitClaims!.map(({ owner }) => owner.per ?? Infinity));
    const ask = (): void => {
      if (batch.cancelled === undefined) this.recall(batch);
      this.watchStart(batch, held);
    };
    held.startTimer = this.#commands.startTimer(timerFor(Math.min(shortest / 3, LONGEST_UNTIL_ASKED), ask));
  }

  #after(attempt: Attempt, milliseconds: number, fire: () => void): void {
    attempt.setTimer(this.#commands.startTimer(timerFor(milliseconds, fire)));
  }

  #graceOf({ cause }: Stop): number {
    return this.#grace * (cause === undefined ? 1 : GRACE_AFTER_FAILURE);
  }

  #releaseSlot(batch: BatchAttempt): void {
    if (!batch.isCurrent) return;
    batch.slot.wantsNext = false;
    this.#registry.advertise(batch.slot);
    if (batch.behind !== undefined) this.#takeBack(batch.behind);
  }

  #takeBack(batch: BatchAttempt): void {
    batch.mayNotStart = true;
    this.#commands.send(batch.worker, { type: 'recall', batch: batch.id, keep: 0 });
  }

  #timeOut(attempt: Attempt): void {
    const call = attempt.firstLive;
    if (call < 0) return;
    this.#cancel(attempt, timedOut(attempt.runOf(call), attempt.cells[call]), this.#grace);
  }

  #cancel(attempt: Attempt, reason: DagwrightError, grace: number): void {
    const repeated = attempt.cancelled !== undefined;
    if (repeated && grace >= attempt.grace) return;
    attempt.grace = grace;
    this.#after(attempt, grace, () => this.#force(attempt));
    if (repeated) return;
    attempt.cancelled = reason;
    if (!(attempt instanceof BatchAttempt)) return this.#commands.signal(attempt.call, reason);
    const code = attempt.timedOut ? 'TIMEOUT' : 'ABORTED';
    this.#commands.send(attempt.worker, { type: 'cancel', batch: attempt.id, code, reason: reason.message });
    this.#releaseSlot(attempt);
  }

  #force(attempt: Attempt): void {
    attempt.grace = 0;
    if (!(attempt instanceof BatchAttempt)) {
      this.#settlement.withdrawAll(attempt);
      if (attempt.held !== undefined) this.#after(attempt, STUCK_MILLISECONDS, () => this.#markStuck(attempt));
    } else if (attempt.isCurrent) {
      this.#commands.send(attempt.worker, { type: 'kill', batch: attempt.id });
      this.#after(attempt, STUCK_MILLISECONDS, () => this.#commands.disowned(attempt.worker));
    } else {
      // Killing its worker would harm the batch ahead of it, which may be another run's.
      attempt.grace = this.#grace;
      this.#settlement.withdrawAll(attempt);
    }
  }

  #markStuck(attempt: Attempt): void {
    attempt.stuck = true;
    this.#claims.markStuck(attempt.held!, 1);
  }
}

export function timedOut(run: Run, cell: number): DagwrightError {
  return new DagwrightError(
    'TIMEOUT',
    `Node ${quote(run.idOf(cell))} did not finish within ${run.timeoutOf(cell)} ms. Raise its "timeout", or make it do less.`,
  );
}

/** That of the first unsettled call. Only such a call can have a timeout so short that it passes before a recall. */
function timeoutOf(attempt: Attempt): number {
  const call = attempt.firstLive;
  return call < 0 ? Infinity : attempt.runOf(call).timeoutOf(attempt.cells[call]);
}

/** Why nobody waits for the attempt, if that is so. */
function stopOf(attempt: Attempt): Stop | undefined {
  let stop: Stop | undefined;
  for (const [call, cell] of attempt.cells.entries()) {
    if (cell === SETTLED) continue;
    stop = attempt.runOf(call).frameOf(cell).stopOf(cell);
    if (stop === undefined) break;
  }
  return stop;
}
