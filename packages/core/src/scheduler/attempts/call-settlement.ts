import { DagwrightError } from '../../base/dagwright-error.js';
import type { Claims } from '../claims/claims.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { NodeFailures } from '../nodes/node-failures.js';
import type { NodeTransitions } from '../nodes/node-transitions.js';
import { UNMEASURED, type Measures, type Outcome } from '../runs/observer.js';
import type { AttemptTable } from './attempt-table.js';
import { BatchAttempt, SETTLED, type Attempt } from './attempt.js';

const LONGEST_CAUSE_CHAIN = 8;

/** The ways in which a call of an attempt ends, wherever it ran. A call that has ended already is left alone. */
export class CallSettlement {
  readonly #nodes: NodeTransitions;
  readonly #failures: NodeFailures;
  readonly #attempts: AttemptTable;
  readonly #claims: Claims;
  readonly #meter: UsageMeter;

  constructor(
    nodes: NodeTransitions,
    failures: NodeFailures,
    attempts: AttemptTable,
    claims: Claims,
    meter: UsageMeter,
  ) {
    this.#meter = meter;
    this.#nodes = nodes;
    this.#failures = failures;
    this.#attempts = attempts;
    this.#claims = claims;
  }

  /** Tells observers that a call has started, or all calls of a group. */
  announce(attempt: Attempt, call: number): void {
    if (call <= attempt.announced) return;
    const { cells } = attempt;
    attempt.announced = attempt.grouped ? cells.length - 1 : call;
    for (let each = attempt.grouped ? 0 : call; each <= attempt.announced; each++) {
      const run = attempt.runOf(each);
      if (cells[each] !== SETTLED) run.observer?.started(cells[each], attempt.worker, run.running >= run.limit);
    }
  }

  succeed(attempt: Attempt, call: number, value: unknown, measures: Measures): void {
    if (attempt.timedOut) return this.fail(attempt, call, undefined, measures);
    const cell = this.#settle(attempt, call, 'done', undefined, measures);
    if (cell !== SETTLED) this.#nodes.succeed(attempt.runOf(call), cell, value);
  }

  fail(attempt: Attempt, call: number, thrown: unknown, measures = UNMEASURED): void {
    const { cancelled, timedOut } = attempt;
    if (cancelled !== undefined && !timedOut && isCancellation(thrown, cancelled)) {
      this.announce(attempt, call);
      return this.withdraw(attempt, call);
    }
    const error = timedOut ? cancelled : thrown;
    const cell = this.#settle(attempt, call, timedOut ? 'timeout' : 'failed', error, measures);
    if (cell !== SETTLED) this.#failures.fail(attempt.runOf(call), cell, error);
  }

  lose(attempt: Attempt, call: number, error: DagwrightError): void {
    const cell = this.#settle(attempt, call, 'lost', error, UNMEASURED);
    if (cell !== SETTLED) this.#failures.lose(attempt.runOf(call), cell, error);
  }

  /** The call is not charged, and runs again unless its frame has stopped. */
  withdraw(attempt: Attempt, call: number): void {
    const cell = attempt.cells[call];
    if (cell === SETTLED) return;
    const run = attempt.runOf(call);
    attempt.cells[call] = SETTLED;
    run.attempts[cell] = 0;
    if (call <= attempt.announced)
      run.observer?.ended(cell, { outcome: 'cancelled', worker: attempt.worker }, UNMEASURED);
    this.#failures.handBack(run, cell);
  }

  /** The run waits no longer for the calls that are left. The one that has timed out fails. */
  withdrawAll(attempt: Attempt): void {
    if (attempt.timedOut) for (const call of attempt.executing) this.fail(attempt, call, undefined);
    for (let call = attempt.cells.length - 1; call >= 0; call--) this.withdraw(attempt, call);
    this.#attempts.detach(attempt);
  }

  /** None of the attempt's code runs any more. Twice is harmless. */
  retire(attempt: Attempt): void {
    attempt.setTimer(undefined);
    if (attempt.index < 0) return;
    const { held, usages } = attempt;
    if (usages !== undefined) this.#meter.end(usages, attempt.worker);
    this.withdrawAll(attempt);
    this.#attempts.remove(attempt);
    attempt.caller?.end();
    if (attempt.waiting !== undefined) for (const caller of attempt.waiting) caller.end();
    attempt.held = undefined;
    if (held === undefined) return;
    if (attempt.launched) this.#claims.started(held, 0, true);
    if (attempt.stuck) this.#claims.markStuck(held, -1);
    this.#claims.release(held);
  }

  #settle(attempt: Attempt, call: number, outcome: Outcome, error: unknown, measures: Measures): number {
    const cell = attempt.cells[call];
    if (cell === SETTLED) return cell;
    const run = attempt.runOf(call);
    const { worker } = attempt;
    if (run.observer !== undefined) {
      this.announce(attempt, call);
      const slot = attempt instanceof BatchAttempt ? attempt.slot.index : undefined;
      run.observer.ended(cell, { outcome, worker, slot, error }, measures);
    }
    attempt.cells[call] = SETTLED;
    run.attempts[cell] = 0;
    run.ranOn[cell] = run.indexOfWorker(worker);
    return cell;
  }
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
