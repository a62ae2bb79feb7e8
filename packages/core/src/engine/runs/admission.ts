import { DagwrightError } from '../../base/dagwright-error.js';
import { Rotation } from '../../base/rotation.js';
import type { Driver } from '../../driver/driver.js';
import type { Run } from '../../scheduler/index.js';
import type { Execution } from './execution.js';

/** For how many milliseconds the `always` nodes of cancelled runs may hold up the closing of their engine. */
const CLEAN_UP_MILLISECONDS = 30_000;

/** The runs and streams that an engine has let in. */
export class Admission {
  /** A Set's hashing would be a twentieth of the time of a small run. */
  readonly #executions = new Rotation();
  readonly #driver: Driver;
  readonly #limit: number;
  /** Those that are not nested. One that is could not be refused without failing a run that was let in. */
  #count = 0;
  #closed = false;
  #cancelled = false;
  #isCleanUpOver = false;
  #closing: AbortController | undefined;
  #cancelCleanUpTimer: (() => void) | undefined;
  /** Work that is in flight also between its runs. */
  readonly #spans = new Set<Promise<unknown>>();
  #onEmpty: (() => void) | undefined;

  constructor(driver: Driver, limit: number) {
    this.#driver = driver;
    this.#limit = limit;
  }

  get executions(): Execution[] {
    return this.#executions.members() as Execution[];
  }

  /** Aborted once not even a nested run is let in. */
  get closing(): AbortSignal {
    this.#closing ??= new AbortController();
    if (this.#cancelled) this.#closing.abort();
    return this.#closing.signal;
  }

  /** A nested run is let in for as long as the engine drains. */
  checkOpen(isNested: boolean): void {
    if (isNested ? this.#cancelled : this.#closed)
      throw new DagwrightError('CLOSED', 'The engine is closed. Create another.');
  }

  enter(execution: Execution, isNested: boolean): void {
    // The calls of a cancelled run that go on are its clean-up, which may need the engine.
    const isCleanUp = (execution.caller?.run as Run | undefined)?.hasShielded === true && !this.#isCleanUpOver;
    if (!isCleanUp) this.checkOpen(isNested);
    const count = this.#count;
    if (!isNested && count >= this.#limit) {
      throw new DagwrightError(
        'OVERLOADED',
        `The engine has ${count} runs, which is its "maxRuns". Try again later, or raise that limit.`,
      );
    }
    execution.isNested = isNested;
    if (!isNested) this.#count++;
    this.#executions.add(execution);
    execution.begin();
  }

  leave(execution: Execution, error: unknown): void {
    if (execution.after === undefined) return;
    this.#executions.remove(execution);
    if (!execution.isNested) this.#count--;
    execution.finish(error);
    if (this.#executions.first === undefined) this.#onEmpty?.();
  }

  /** Has a drain wait for work that is made of many runs, though none of them may be in flight just then. */
  async span<Value>(work: Promise<Value>): Promise<Value> {
    this.#spans.add(work);
    return work.finally(() => this.#spans.delete(work));
  }

  /** Lets nothing more in, gives those that are in `drain` milliseconds, then cancels them and waits for their end. */
  async close(drain: number): Promise<void> {
    this.#closed = true;
    const isSpanned = drain > 0 && this.#spans.size > 0;
    if (this.#executions.first === undefined && !isSpanned) return this.cancel();
    const cancel = drain > 0 && drain < Infinity ? this.#driver.clock.setTimer(drain, () => this.cancel()) : undefined;
    if (isSpanned) {
      const cancelled = new Promise((resolve) => this.closing.addEventListener('abort', resolve));
      await Promise.race([Promise.allSettled(this.#spans), cancelled]);
    }
    const empty = this.#executions.first && new Promise<void>((resolve) => (this.#onEmpty = resolve));
    if (drain === 0) this.cancel();
    await empty;
    cancel?.();
    this.#cancelCleanUpTimer?.();
    this.cancel();
  }

  cancel(): void {
    this.#cancelled = true;
    this.#closing?.abort();
    const reason = new DagwrightError('ABORTED', 'The run was cancelled: its engine was closed.');
    for (const execution of this.executions) execution.abort(reason);
    if (!this.executions.some(({ run }) => run !== undefined && (run.hasShielded || run.program.grows))) return;
    this.#cancelCleanUpTimer ??= this.#driver.clock.setTimer(CLEAN_UP_MILLISECONDS, () => {
      this.#isCleanUpOver = true;
      for (const execution of this.executions) execution.force(reason);
    });
  }
}
