import { DagwrightError, type RaisedError } from '../../base/dagwright-error.js';
import { isThenable } from '../../base/awaitable.js';
import { keepAlive } from '../../base/clock.js';
import { nearestActive } from '../../scheduler/index.js';
import type { Admission } from '../runs/admission.js';
import type { Execution } from '../runs/execution.js';
import { ItemWindow, WORTH_A_FLUSH, type StreamItem } from './item-window.js';
import { Readers } from './readers.js';
import { readSource, type Source, type SourceReader } from './source.js';
import type { StreamPlan } from './stream-plan.js';

type Step<Inputs> = IteratorResult<StreamItem<Inputs, RaisedError>, undefined>;

const END = Object.freeze({ done: true, value: undefined } as const);
/** Items that run no node in the calling thread never look at the clock, and must not hold up the event loop either. */
const ITEMS_BETWEEN_YIELDS = 256;

/**
 * What `engine.stream` returns. Nothing happens before the first `next`. It is written out, rather than as an async
 * generator, so that an item which is done costs one promise, and so that `return` need not wait behind a `next`.
 */
export class ItemStream<Inputs> implements AsyncIterableIterator<StreamItem<Inputs, RaisedError>>, AsyncDisposable {
  readonly #execution: Execution;
  readonly #admission: Admission;
  readonly #source: Source<Inputs>;
  readonly #prepare: () => Promise<StreamPlan>;
  readonly #ordered: boolean;
  readonly #readers: Readers;
  #starting: Promise<void> | undefined;
  #plan: StreamPlan | undefined;
  #window: ItemWindow<Inputs> | undefined;
  #reader: SourceReader<Inputs> | undefined;
  #reading = false;
  #exhausted = false;
  /** What the source threw. It is thrown after the items that came before. */
  #sourceFailure: { readonly error: unknown } | undefined;
  /** The latest `next` that has to wait, which a further one waits behind. */
  #waiting: Promise<unknown> | undefined;
  #wakers: (() => void)[] = [];
  #closing: Promise<void> | undefined;
  /** The reader has had its last word. */
  #over = false;
  #taken = 0;

  constructor(
    execution: Execution,
    admission: Admission,
    source: Source<Inputs>,
    ordered: boolean,
    prepare: () => Promise<StreamPlan>,
  ) {
    this.#execution = execution;
    this.#admission = admission;
    this.#source = source;
    this.#ordered = ordered;
    this.#prepare = prepare;
    this.#readers = new Readers(execution);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Step<Inputs>> {
    const window = this.#window;
    const isQuick =
      this.#waiting === undefined && this.#closing === undefined && ++this.#taken % ITEMS_BETWEEN_YIELDS !== 0;
    if (window !== undefined && isQuick) {
      if (!window.hasNext) this.#fill(window);
      if (window.hasNext && this.#closing === undefined) return Promise.resolve(this.#take(window));
    }
    const reader = this.#execution.driver.nesting.caller;
    if (reader !== undefined) this.#readers.add(reader);
    const step = (this.#waiting ?? Promise.resolve()).then(() => this.#awaitNext());
    const handed = reader === undefined ? step : this.#execution.handOut(step, reader);
    const clear = (): void => {
      if (this.#waiting === waiting) this.#waiting = undefined;
      if (reader === undefined) return;
      this.#readers.remove(reader);
      // A step that nobody waits for is no unhandled rejection. Any sooner, this handler would hide the reader's wait.
      handed.catch(() => undefined);
    };
    const waiting = (this.#waiting = step.then(clear, clear));
    return handed;
  }

  async return(): Promise<Step<Inputs>> {
    this.#over = true;
    await this.#close(undefined);
    return END;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  async #awaitNext(): Promise<Step<Inputs>> {
    if (this.#over) return END;
    const execution = this.#execution;
    const { main } = execution.driver;
    keepAlive.hold();
    try {
      if (this.#window === undefined) await (this.#starting ??= this.#start());
      if (this.#taken % ITEMS_BETWEEN_YIELDS === 0) await main.yieldIfDue();
      for (; ; await this.#nextChange()) {
        const window = this.#window;
        if (window !== undefined) this.#fill(window);
        if (window === undefined || execution.aborted !== undefined) throw execution.aborted!;
        if (window.hasNext) return this.#take(window);
        if (this.#exhausted && window.size === 0) break;
      }
      if (this.#sourceFailure !== undefined) throw this.#sourceFailure.error;
      await this.return();
      return END;
    } catch (error) {
      const wasLeft = this.#over && this.#closing !== undefined && error === execution.aborted;
      this.#over = true;
      await this.#close(error).catch(() => undefined);
      if (wasLeft) return END;
      throw error;
    } finally {
      keepAlive.release();
    }
  }

  async #start(): Promise<void> {
    const execution = this.#execution;
    this.#admission.enter(execution, nearestActive(execution.caller) !== undefined);
    // At once, since a Node stream that fails before anyone reads it takes the process down.
    this.#reader = readSource(this.#source);
    if ('pipe' in this.#source) (this.#source as unknown as NodeJS.EventEmitter).on('error', () => undefined);
    this.#plan = await execution.inScope(this.#prepare);
    this.#window = new ItemWindow(execution, this.#plan, this.#ordered, () => this.#wake());
    // A stream that is cancelled lets go of everything, whether or not anyone still reads it.
    execution.signal.addEventListener('abort', () => void this.#close(execution.aborted).catch(() => undefined));
  }

  #take(window: ItemWindow<Inputs>): Step<Inputs> {
    const value = window.take();
    // Items that are added together share batches. But room must not go unused while earlier items are slow.
    if (window.room >= Math.min(window.size, WORTH_A_FLUSH) || (!window.hasNext && window.room > 0)) this.#fill(window);
    return { done: false, value };
  }

  #fill(window: ItemWindow<Inputs>): void {
    while (window.room > 0 && !this.#reading && !this.#exhausted && this.#execution.aborted === undefined) {
      try {
        const step = this.#reader!.next();
        this.#reading = isThenable(step);
        if (isThenable(step)) step.then(this.#arrived, this.#sourceFailed);
        else this.#accept(window, step);
      } catch (error) {
        this.#sourceFailed(error);
      }
    }
    if (this.#reading) window.flushSoon();
    else window.flush();
  }

  readonly #arrived = (step: IteratorResult<Inputs>): void => {
    this.#reading = false;
    if (this.#closing !== undefined) return;
    try {
      this.#accept(this.#window!, step);
    } catch (error) {
      this.#sourceFailed(error);
    }
    this.#fill(this.#window!);
  };

  #accept(window: ItemWindow<Inputs>, step: IteratorResult<Inputs>): void {
    if (step.done !== true) return window.add(step.value);
    this.#exhausted = true;
    this.#wake();
  }

  readonly #sourceFailed = (error: unknown): void => {
    this.#sourceFailure = { error };
    this.#reading = false;
    this.#exhausted = true;
    this.#wake();
  };

  #nextChange(): Promise<void> {
    return new Promise((resolve) => this.#wakers.push(resolve));
  }

  #wake(): void {
    if (this.#wakers.length === 0) return;
    for (const wake of this.#wakers) wake();
    this.#wakers = [];
  }

  #close(error: unknown): Promise<void> {
    this.#closing ??= Promise.resolve().then(() => this.#release(error));
    this.#execution.abort(new DagwrightError('ABORTED', 'The stream was closed.'));
    this.#wake();
    return this.#closing;
  }

  async #release(error: unknown): Promise<void> {
    const execution = this.#execution;
    const { tracker } = execution.driver;
    keepAlive.hold();
    try {
      await this.#starting?.catch(() => undefined);
      const isSpent = this.#exhausted && this.#sourceFailure === undefined;
      const closing = isSpent
        ? undefined
        : (async () => (this.#reader ?? readSource(this.#source)).close(this.#reading))();
      closing?.catch(() => undefined);
      this.#window?.flush();
      while (this.#window !== undefined && this.#window.running > 0) await this.#nextChange();
      execution.detach();
      await tracker.settled();
      await this.#plan?.session?.close(error === undefined);
      await closing;
    } finally {
      this.#window = this.#plan = undefined;
      this.#admission.leave(execution, error);
      keepAlive.release();
    }
  }
}
