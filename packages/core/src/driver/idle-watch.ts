import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { Outcomes } from '../plugins/messages.js';
import type { BatchAttempt } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';

/** The milliseconds that workers may sit idle inside calls while nodes wait, before a warning. */
const TOLERATED_MILLISECONDS = 400;

/** Warns, once, if workers have one slot each and spend it waiting. */
export class IdleWatch {
  readonly #driver: DriverContext;
  /** Since the last such call that no node waited behind. */
  #idle = 0;
  #hasWarned = false;

  constructor(driver: DriverContext) {
    this.#driver = driver;
  }

  /** Before the scheduler has these outcomes, so that the nodes which they make ready do not count as waiting. */
  note(batch: BatchAttempt, { idle = 0 }: Outcomes): void {
    if (this.#hasWarned || idle === 0) return;
    this.#idle = this.#driver.scheduler.isWaitedFor(batch) ? this.#idle + idle : 0;
    if (this.#idle < TOLERATED_MILLISECONDS) return;
    this.#hasWarned = true;
    const message =
      `Workers such as ${quote(batch.worker.id)} sat idle inside calls for ${Math.round(this.#idle)} ms while nodes waited for ` +
      'them, since each takes one call at a time. For tasks that mostly wait, give them more "slots", as in ' +
      'threads({ tasks, slots: 16 }) or dagwright worker --slots 16. To keep one with no warning, give "slots: 1".';
    this.#driver.warn(new DagwrightError('IDLE_WORKERS', message));
  }
}
