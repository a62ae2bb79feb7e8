import { DagwrightError } from '../base/dagwright-error.js';
import { SETTLED, type Attempt, type BatchAttempt } from './attempt.js';
import type { Ending } from './observer.js';
import type { Parts } from './parts.js';

/** What was measured of a call. */
export type Measures = Pick<Ending, 'duration' | 'startedAt' | 'size'>;

const UNMEASURED: Measures = {};
const LONGEST_CAUSE_CHAIN = 8;

/** The ways in which a call of an attempt ends, wherever it ran. A call that has ended already is left alone. */
export class Endings {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Tells observers that a call has started, or all calls of a group. */
  announce(attempt: Attempt, call: number): void {
    if (call <= attempt.announced) return;
    const { cells } = attempt;
    attempt.announced = attempt.grouped ? cells.length - 1 : call;
    for (let each = attempt.grouped ? 0 : call; each <= attempt.announced; each++) {
      if (cells[each] !== SETTLED) attempt.runOf(each).observer?.started(cells[each], attempt.worker);
    }
  }

  succeed(attempt: Attempt, call: number, value: unknown, measures = UNMEASURED): void {
    if (attempt.timedOut) return this.fail(attempt, call, undefined, measures);
    const cell = this.#settle(attempt, call, 'done', undefined, measures);
    if (cell !== SETTLED) this.#parts.flow.succeed(attempt.runOf(call), cell, value);
  }

  fail(attempt: Attempt, call: number, thrown: unknown, measures = UNMEASURED): void {
    const { cancelled, timedOut } = attempt;
    if (cancelled !== undefined && !timedOut && isCancellation(thrown, cancelled)) {
      this.announce(attempt, call);
      return this.withdraw(attempt, call);
    }
    const error = timedOut ? cancelled : thrown;
    const cell = this.#settle(attempt, call, timedOut ? 'timeout' : 'failed', error, measures);
    if (cell !== SETTLED) this.#parts.flow.fail(attempt.runOf(call), cell, error);
  }

  lose(attempt: Attempt, call: number, error: DagwrightError): void {
    const cell = this.#settle(attempt, call, 'lost', error, UNMEASURED);
    if (cell !== SETTLED) this.#parts.flow.lose(attempt.runOf(call), cell, error);
  }

  /** The call is not charged, and runs again unless its frame has stopped. */
  withdraw(attempt: Attempt, call: number): void {
    const cell = attempt.cells[call];
    if (cell === SETTLED) return;
    const run = attempt.runOf(call);
    attempt.cells[call] = SETTLED;
    if (call <= attempt.announced) run.observer?.ended(cell, { outcome: 'cancelled', worker: attempt.worker });
    this.#parts.flow.handBack(run, cell);
  }

  /** The run waits no longer for the calls that are left. The one that has timed out fails. */
  withdrawAll(attempt: Attempt): void {
    if (attempt.timedOut) for (const call of executing(attempt)) this.fail(attempt, call, undefined);
    for (let call = attempt.cells.length - 1; call >= 0; call--) this.withdraw(attempt, call);
    attempt.detach();
  }

  /** None of the attempt's code runs any more. Twice is harmless. */
  retire(attempt: Attempt): void {
    const { hold } = attempt;
    attempt.setTimer(undefined);
    this.withdrawAll(attempt);
    if (hold === undefined) return;
    attempt.hold = hold.attempt = undefined;
    if (hold.stuck) this.#parts.deadlines.markStuck(hold, false);
    this.#parts.arbiter.release(hold);
  }

  #settle(attempt: Attempt, call: number, outcome: Ending['outcome'], error: unknown, measures: Measures): number {
    const cell = attempt.cells[call];
    if (cell === SETTLED) return cell;
    const run = attempt.runOf(call);
    const { worker } = attempt;
    if (run.observer !== undefined) {
      this.announce(attempt, call);
      const { duration, startedAt, size } = measures;
      const slot = (attempt as BatchAttempt).slot?.index;
      run.observer.ended(cell, { outcome, worker, slot, error, duration, startedAt, size });
    }
    attempt.cells[call] = SETTLED;
    run.ranOn[cell] = run.indexOfWorker(worker);
    return cell;
  }
}

/** The calls that the attempt is at, as far as is known: its first unsettled one, or all of a group. */
export function executing(attempt: Attempt): number[] {
  const live = [...attempt.cells.keys()].filter((call) => attempt.cells[call] !== SETTLED);
  return attempt.grouped ? live : live.slice(0, 1);
}

/** Whether a task threw only because its signal was aborted. From a worker, the error is a copy. */
function isCancellation(thrown: unknown, reason: DagwrightError): boolean {
  let error = thrown;
  for (let depth = 0; depth < LONGEST_CAUSE_CHAIN && error instanceof Error; depth++, error = error.cause) {
    if (error.name === 'AbortError' || error.message === reason.message) return true;
    if (error instanceof DagwrightError && error.code === 'ABORTED') return true;
  }
  return thrown === reason.cause && thrown !== undefined;
}
