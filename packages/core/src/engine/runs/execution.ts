import type { AsyncResource } from 'node:async_hooks';
import { checkOptions, rules } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';
import type { Program } from '../../program/program.js';
import type { Hold } from '../../scheduler/claims/hold.js';
import type { Frame } from '../../scheduler/frame.js';
import type { Run } from '../../scheduler/run.js';
import type { Recorder } from '../../features/trace/recorder.js';
import type { Driver } from '../../driver/driver.js';
import { announce, callListener, NODE_EVENTS, RUN_EVENTS, type RunEvents } from '../events.js';
import { asyncHooks } from '../../driver/main/async-hooks.js';
import type { CommonOptions } from '../options.js';
import { listen, unlisten } from './abort-listeners.js';
import { RunObserver } from './run-observer.js';

const LISTENER_RULES = Object.fromEntries(RUN_EVENTS.map((name) => [name, rules.function]));

export function executionOf(run: Run): Execution {
  return run.owner as Execution;
}

/** One call of `run` or `stream`, from the call to its end: how it is cancelled, and how it talks to its caller. */
export class Execution {
  readonly id: number;
  readonly driver: Driver;
  /** The claim of the node that started it. */
  readonly lender: Hold | undefined;
  /** What the scheduler has of it now. */
  run: Run | undefined;
  /** What it is to run, while it waits for workers. */
  held: { readonly program: Program; readonly reason: string } | undefined;
  /** Why it must end. */
  aborted: DagwrightError | undefined;
  recorder: Recorder | undefined;
  /** The same few calls come round again and again. */
  periodic = false;
  /** In a stream, the index of a frame's item. */
  itemOf: ((frame: Frame) => number) | undefined;
  frameEnded: (frame: Frame) => void = ignore;
  /** Gives up without waiting for the scheduler. */
  crash: (error: DagwrightError) => void = (error) => this.abort(error);
  readonly #options: CommonOptions;
  readonly #scope: AsyncResource | undefined;
  #controller: AbortController | undefined;
  #onAbort: (() => void) | undefined;
  #startedAt: number | undefined;

  constructor(id: number, driver: Driver, options: CommonOptions, lender: Hold | undefined) {
    if (options.on !== undefined) checkOptions('The option "on"', options.on, LISTENER_RULES);
    this.id = id;
    this.driver = driver;
    this.lender = lender;
    this.#options = options;
    this.#scope = asyncHooks && new asyncHooks.AsyncResource('dagwright');
  }

  /** Aborted when it is. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted !== undefined) this.#controller.abort(this.aborted);
    return this.#controller.signal;
  }

  /** Heeds the caller's signal, until `finish`. */
  begin(): void {
    const { signal } = this.#options;
    if (signal === undefined) return;
    this.#onAbort = () => {
      const cause: unknown = signal.reason;
      this.abort(new DagwrightError('ABORTED', `The run was cancelled: ${describe(cause)}`, { cause }));
    };
    if (signal.aborted) this.#onAbort();
    else listen(signal, this.#onAbort);
  }

  started(nodes: number): void {
    this.#startedAt = this.driver.clock.now();
    if (this.hears('run:start')) this.emit('run:start', { run: this.id, nodes });
  }

  finish(error: unknown): void {
    if (this.#onAbort !== undefined) unlisten(this.#options.signal!, this.#onAbort);
    if (this.#startedAt === undefined || !this.hears('run:done')) return;
    this.emit('run:done', { run: this.id, duration: this.driver.clock.now() - this.#startedAt, error });
  }

  abort(reason: DagwrightError): void {
    if (this.aborted !== undefined) return;
    this.aborted = reason;
    this.#controller?.abort(reason);
    const { run, driver } = this;
    if (run !== undefined) driver.post(() => driver.scheduler.stop(run, reason));
  }

  /** Waits for something that comes before the scheduler's part, unless the run is cancelled first. */
  wait<Value>(awaited: Awaitable<Value>): Awaitable<Value> {
    if (!isThenable(awaited)) {
      if (this.aborted !== undefined) throw this.aborted;
      return awaited;
    }
    const { signal } = this;
    return new Promise<Value>((resolve, reject) => {
      const abort = (): void => reject(this.aborted!);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      void Promise.resolve(awaited)
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', abort));
    });
  }

  /** Hands the scheduler its part. */
  attach(run: Run): void {
    if (this.aborted !== undefined) throw this.aborted;
    this.run = run;
    run.owner = this;
    this.observe();
    this.driver.post(() => this.driver.scheduler.admit(run));
  }

  detach(): void {
    const { run, driver } = this;
    this.run = undefined;
    this.frameEnded = ignore;
    if (run !== undefined) driver.post(() => driver.scheduler.dismiss(run));
  }

  /** Starts to follow nodes, if anyone wants to hear of them. */
  observe(): void {
    const { run } = this;
    if (run === undefined || run.observer !== undefined) return;
    if (this.recorder !== undefined || NODE_EVENTS.some((name) => this.hears(name)))
      run.observer = new RunObserver(this, run);
  }

  /** Does something in the async context of the caller. */
  inScope<Result>(work: () => Result): Result {
    return this.#scope === undefined ? work() : this.#scope.runInAsyncScope(work);
  }

  hears(name: keyof RunEvents): boolean {
    return this.#options.on?.[name] !== undefined || this.driver.emitter.listenerCount(name) > 0;
  }

  emit<Name extends keyof RunEvents>(name: Name, event: RunEvents[Name]): void {
    const { emitter } = this.driver;
    const listener = this.#options.on?.[name];
    if (listener !== undefined) callListener(listener, undefined, event, (error) => announce(emitter, 'error', error));
    (emitter.emit as (name: string, event: unknown) => boolean)(name, event);
  }

  report(run: Run, cell: number, worker: string, data: unknown): void {
    if (run === this.run && this.hears('node:report')) new RunObserver(this, run).reported(cell, worker, data);
  }

  async ask(node: string, worker: string, question: unknown): Promise<unknown> {
    const { answer } = this.#options;
    if (answer !== undefined) return this.inScope(() => answer(question, { node, worker }));
    throw new DagwrightError(
      'UNANSWERED',
      `Node ${quote(node)} asked ${describe(question)}, but nobody answers. Give the run an "answer" function.`,
    );
  }
}

function ignore(): void {}
