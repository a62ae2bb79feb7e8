import { DagwrightError } from '../../base/dagwright-error.js';
import type { Driver } from '../../driver/driver.js';
import type { CommonOptions } from '../options.js';
import { Execution } from './execution.js';

/** The runs and streams that an engine has let in. */
export class Admission {
  readonly executions = new Set<Execution>();
  closed = false;
  readonly #driver: Driver;
  readonly #limit: number;
  #count = 0;
  #cancelled = false;
  #onEmpty: (() => void) | undefined;

  constructor(driver: Driver, limit: number) {
    this.#driver = driver;
    this.#limit = limit;
  }

  /** To be called in the caller's own async context. */
  create(options: CommonOptions): Execution {
    const { caller } = this.#driver.main;
    return new Execution(++this.#count, this.#driver, options, caller?.hold ?? caller?.run.settings.lender);
  }

  checkOpen(): void {
    if (this.closed) throw new DagwrightError('CLOSED', 'The engine is closed. Create another.');
  }

  /** `inner` is for work on behalf of something that was let in before. */
  enter(execution: Execution, inner = false): void {
    if (!inner || this.#cancelled) this.checkOpen();
    if (!inner && this.executions.size >= this.#limit) {
      throw new DagwrightError(
        'OVERLOADED',
        `The engine has ${this.executions.size} runs, which is its "maxRuns". Try again later, or raise that limit.`,
      );
    }
    this.executions.add(execution);
    execution.begin();
  }

  leave(execution: Execution, error: unknown): void {
    if (!this.executions.delete(execution)) return;
    execution.finish(error);
    if (this.executions.size > 0) return;
    this.#driver.main.rest();
    this.#onEmpty?.();
  }

  /** Lets nothing more in, gives those that are in `drain` milliseconds, then cancels them and waits for their end. */
  async close(drain: number): Promise<void> {
    this.closed = true;
    if (this.executions.size === 0) return this.cancel();
    const empty = new Promise<void>((resolve) => (this.#onEmpty = resolve));
    const cancel = drain > 0 && drain < Infinity ? this.#driver.clock.setTimer(drain, () => this.cancel()) : undefined;
    if (drain === 0) this.cancel();
    await empty;
    cancel?.();
    this.cancel();
  }

  cancel(): void {
    this.#cancelled = true;
    const reason = new DagwrightError('ABORTED', 'The run was cancelled: its engine was closed.');
    for (const execution of this.executions) execution.abort(reason);
  }
}
