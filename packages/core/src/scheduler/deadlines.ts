/*
 * What happens to an attempt that takes too long, or is no longer wanted. It has one timer, for the next of these steps:
 *
 *   overdue    a batch is recalled, so that its other calls need not wait behind a slow one
 *   timeout    or a stopped run: the call's signal is aborted
 *   grace      a worker is killed; the calling thread cannot be, so the run goes on without the call
 *   stuck      what the call still holds no longer counts as capacity, so that nothing waits for it for ever
 */
import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { BatchAttempt, SETTLED, type Attempt } from './attempt.js';
import type { Hold } from './claims/hold.js';
import type { Stop } from './frame.js';
import type { Parts } from './parts.js';
import type { Run } from './run.js';

const LEAST_OVERDUE_MILLISECONDS = 20;
const STUCK_MILLISECONDS = 10_000;
/** A failure elsewhere is less urgent than a caller who cancels, and the other nodes' own failures are worth hearing. */
const GRACE_AFTER_FAILURE = 4;

export class Deadlines {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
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
    const holdsUpOthers = (cells.length > 1 && !batch.grouped) || batch.slot.spare || batch.slot.queued !== undefined;
    const overdue = holdsUpOthers ? Math.max(LEAST_OVERDUE_MILLISECONDS, 4 * (expected + worker.latency)) : Infinity;
    const delay = Math.min(overdue || LEAST_OVERDUE_MILLISECONDS, timeoutOf(batch));
    if (delay < Infinity) this.#after(batch, delay, () => this.#recall(batch));
  }

  /** The worker has said for how long the batch's one remaining call has run. */
  progressed(batch: BatchAttempt, elapsed: number): void {
    if (batch.cancelled !== undefined) return;
    const left = timeoutOf(batch) - elapsed;
    if (left <= 0) return this.#timeOut(batch);
    // It is asked again, rather than cancelled, since its clock stands still while its task is being set up.
    if (left < Infinity) this.#after(batch, Math.max(1, left), () => this.#recall(batch));
    else batch.setTimer(undefined);
    const stop = stopOf(batch);
    if (stop !== undefined) this.#cancel(batch, stop.reason, this.#graceOf(stop));
  }

  /** Cancels the attempts of a run that only stopped frames have a part in. */
  cancelStopped(run: Run, stop: Stop): void {
    const { endings } = this.#parts;
    for (const attempt of [...run.attempts, ...(run.rides ?? [])]) {
      const isStopped = (cell: number, call: number): boolean =>
        cell !== SETTLED && attempt.runOf(call).frameOf(cell).stop !== undefined;
      if (attempt.position < 0 || !attempt.cells.some(isStopped)) continue;
      if (!attempt.launched) this.#parts.batches.end(attempt);
      else if (stopOf(attempt) !== undefined) this.#cancel(attempt, stop.reason, this.#graceOf(stop));
      else if (attempt.grouped)
        attempt.cells.forEach((cell, call) => isStopped(cell, call) && endings.withdraw(attempt, call));
      else this.#takeBack(attempt as BatchAttempt);
    }
  }

  markStuck(hold: Hold, stuck: boolean): void {
    const { machine, claimed, limit } = hold;
    hold.stuck = stuck;
    if (limit !== undefined) limit.stuck += stuck ? 1 : -1;
    if (claimed !== undefined) {
      machine.markStuck(claimed, stuck ? 1 : -1);
      this.#parts.roster.review(machine);
    }
    this.#parts.reroute();
  }

  #after(attempt: Attempt, milliseconds: number, fire: () => void): void {
    attempt.setTimer(this.#parts.commands.startTimer(milliseconds, fire));
  }

  #graceOf({ cause }: Stop): number {
    return this.#parts.settings.grace * (cause < 0 ? 1 : GRACE_AFTER_FAILURE);
  }

  #recall(batch: BatchAttempt): void {
    const { worker, slot } = batch;
    const { commands } = this.#parts;
    const timeout = timeoutOf(batch);
    // In case the worker never answers.
    if (timeout < Infinity) this.#after(batch, timeout + STUCK_MILLISECONDS, () => this.#timeOut(batch));
    commands.send(worker, { type: 'recall', batch: batch.id, keep: 1 });
    if (batch.overdue) return;
    batch.overdue = true;
    worker.advertise(slot);
    if (slot.queued !== undefined) this.#takeBack(slot.queued);
  }

  #takeBack(batch: BatchAttempt): void {
    batch.doubtful = true;
    this.#parts.commands.send(batch.worker, { type: 'recall', batch: batch.id, keep: 0 });
  }

  #timeOut(attempt: Attempt): void {
    const call = attempt.firstLive;
    if (call < 0) return;
    const message =
      `Node ${quote(attempt.runOf(call).idOf(attempt.cells[call]))} did not finish within ${timeoutOf(attempt)} ms. ` +
      'Raise its "timeout", or make it do less.';
    this.#cancel(attempt, new DagwrightError('TIMEOUT', message), this.#parts.settings.grace);
  }

  #cancel(attempt: Attempt, reason: DagwrightError, grace: number): void {
    const { commands } = this.#parts;
    const repeated = attempt.cancelled !== undefined;
    if (repeated && grace >= attempt.grace) return;
    attempt.grace = grace;
    this.#after(attempt, grace, () => this.#force(attempt));
    if (repeated) return;
    attempt.cancelled = reason;
    if (!(attempt instanceof BatchAttempt)) return commands.signal(attempt, reason);
    const { id, worker, slot } = attempt;
    commands.send(worker, {
      type: 'cancel',
      batch: id,
      code: attempt.timedOut ? 'TIMEOUT' : 'ABORTED',
      reason: reason.message,
    });
    worker.advertise(slot);
    if (slot.queued !== undefined) this.#takeBack(slot.queued);
  }

  #force(attempt: Attempt): void {
    const { commands, endings } = this.#parts;
    attempt.grace = 0;
    if (!(attempt instanceof BatchAttempt)) {
      const { hold } = attempt;
      endings.withdrawAll(attempt);
      if (hold !== undefined)
        attempt.setTimer(commands.startTimer(STUCK_MILLISECONDS, () => this.markStuck(hold, true)));
    } else if (attempt.isCurrent) {
      commands.send(attempt.worker, { type: 'kill', batch: attempt.id });
      this.#after(attempt, STUCK_MILLISECONDS, () => commands.disowned(attempt.worker));
    } else {
      // Killing its worker would harm the batch ahead of it, which may be another run's.
      attempt.grace = this.#parts.settings.grace;
      endings.withdrawAll(attempt);
    }
  }
}

/** That of the first unsettled call. Only such a call can have a timeout so short that it passes before a recall. */
function timeoutOf(attempt: Attempt): number {
  const call = attempt.firstLive;
  return call < 0 ? Infinity : attempt.runOf(call).kindOf(attempt.cells[call]).timeout;
}

/** Why nobody waits for the attempt, if that is so. */
function stopOf(attempt: Attempt): Stop | undefined {
  let stop: Stop | undefined;
  for (const [call, cell] of attempt.cells.entries()) {
    if (cell === SETTLED) continue;
    stop = attempt.runOf(call).frameOf(cell).stop;
    if (stop === undefined) break;
  }
  return stop;
}
