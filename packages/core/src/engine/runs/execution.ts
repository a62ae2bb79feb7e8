import type { AsyncResource } from 'node:async_hooks';
import { checkOptions, rules } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';
import type { Program } from '../../program/program.js';
import { asyncHooks } from '../../base/async-hooks.js';
import type { Turn } from '../../base/rotation.js';
import type { Driver } from '../../driver/driver.js';
import type { RunOwner } from '../../driver/run-owner.js';
import { markEnd, WaitProbe } from '../../driver/wait-probe.js';
import type { Recorder } from '../../features/trace/recorder.js';
import { nearestActive, NO_CELL, USUAL_TENANT } from '../../scheduler/index.js';
import type { Caller, Frame, Run, RunOrigin, TenantSettings } from '../../scheduler/index.js';
import { callListener, NODE_EVENTS, RUN_EVENTS, type GuardedEmitter, type RunEvents } from '../events.js';
import type { CommonOptions, RunOptions } from '../options.js';
import { listen, unlisten } from './abort-listeners.js';
import { RunObserver, type EventSink } from './run-observer.js';

const LISTENER_RULES = Object.fromEntries(RUN_EVENTS.map((name) => [name, rules.function]));

/** What all runs of an engine share. */
export interface ExecutionHost {
  readonly driver: Driver;
  readonly settingsOf: (tenant: string) => TenantSettings;
}

/** Whoever waits for the frames of a run. */
export type FrameListener = Pick<RunOwner, 'frameEnded' | 'crash'>;

/** One call of `run` or `stream`, from the call to its end: how it is cancelled, and how it talks to its caller. */
export class Execution implements RunOwner, RunOrigin, EventSink, Turn {
  readonly id: number;
  readonly tenant: string | undefined;
  readonly priority: number;
  readonly tenantSettings: TenantSettings;
  readonly driver: Driver;
  /** The call whose code started it. */
  caller: Caller | undefined;
  /** Admission's. */
  isNested = false;
  before: Turn | undefined = undefined;
  after: Turn | undefined = undefined;
  /** What the scheduler has of it now. */
  run: Run | undefined = undefined;
  /** What it is to run, while it waits for workers. */
  awaitingWorkers: { readonly program: Program; readonly reason: string } | undefined = undefined;
  /** Why it must end. */
  aborted: DagwrightError | undefined = undefined;
  recorder: Recorder | undefined = undefined;
  /** How many nodes its program has to run, once that is built. */
  nodes: number | undefined = undefined;
  /** The last moment at which its nodes can be looked at. */
  beforeDetach: (() => unknown) | undefined = undefined;
  /** In a stream, the index of a frame's item. */
  itemOf: ((frame: Frame) => number) | undefined = undefined;
  hasAsked = false;
  /** Hears when `mayWaitFor` may give other answers than before, for it or about it. */
  onNesting: (() => void) | undefined = undefined;
  readonly #emitter: GuardedEmitter;
  readonly #options: CommonOptions;
  readonly #scope: AsyncResource | undefined;
  #listener: FrameListener | undefined;
  #controller: AbortController | undefined;
  #probe: WaitProbe | undefined;
  #hasNested = false;
  #onAbort: (() => void) | undefined;
  #startedAt: number | undefined;

  /** To be called in the caller's own async context. */
  constructor(id: number, { driver, settingsOf }: ExecutionHost, emitter: GuardedEmitter, options: CommonOptions) {
    if (options.on !== undefined) checkOptions('The option "on"', options.on, LISTENER_RULES);
    this.id = id;
    this.driver = driver;
    this.#setCaller(driver.nesting.caller);
    const outer = executionOf(this.caller);
    this.tenant = options.tenant ?? outer?.tenant;
    this.priority = options.priority ?? outer?.priority ?? 0;
    this.tenantSettings = this.tenant === undefined ? USUAL_TENANT : settingsOf(this.tenant);
    this.#emitter = emitter;
    this.#options = options;
    this.#scope = asyncHooks && new asyncHooks.AsyncResource('dagwright');
  }

  get job(): string | undefined {
    return (this.#options as RunOptions).resume;
  }

  get answers(): boolean {
    return this.#options.answer !== undefined;
  }

  /** The nearest call that it is nested in and that holds something. */
  get parent(): Caller | undefined {
    return holderOf(this.caller);
  }

  /** Gives the promise that a caller is to have in place of this one, so that `isAwaited` can tell whether it waits. */
  handOut<Value>(promise: Promise<Value>, caller: Caller): Promise<Value> {
    return holderOf(caller) === undefined ? promise : (this.#probe ??= new WaitProbe()).follow(promise);
  }

  /** Calls that hold nothing may stand between it and its parent, and each of those must wait too. */
  async isAwaited(): Promise<boolean> {
    const caller = nearestActive(this.caller);
    if (caller === undefined || (await this.#probe?.isAwaitedBy(caller)) !== true) return false;
    return caller.cell !== NO_CELL || (await executionOf(caller)?.isAwaited()) === true;
  }

  /** Moves a stream, and the runs nested in it, under the call that reads it. */
  nestIn(reader: Caller): void {
    // One of its own calls would become its own ancestor.
    if (reader === this.caller || this.#depthOf(executionOf(reader)) >= 0) return;
    const before = this.parent;
    this.#setCaller(reader);
    if (this.run === undefined || this.parent === before) return;
    const { inbox, scheduler } = this.driver;
    inbox.post(() => {
      const moved = (this.#hasNested ? scheduler.runs.map(({ owner }) => owner as Execution) : [this])
        .map((execution) => ({ execution, depth: this.#depthOf(execution) }))
        .filter(({ depth }) => depth >= 0);
      // From the top, since the parent of each follows from those above it.
      for (const { execution } of moved.sort((a, b) => a.depth - b.depth)) {
        if (execution.run !== undefined) scheduler.nest(execution.run, execution.parent);
        execution.onNesting?.();
      }
    });
  }

  #setCaller(caller: Caller | undefined): void {
    const outer = executionOf((this.caller = caller));
    if (outer === undefined || outer.#hasNested) return;
    outer.#hasNested = true;
    outer.onNesting?.();
  }

  /**
   * Whether one of its nodes may wait for an equal call of another. Not if that call may be the one that it is nested in,
   * or may have a nested run that needs what is held above this one.
   */
  mayWaitFor(other: Execution): boolean {
    return other === this || !other.#hasNested || (this.parent === undefined && other.#depthOf(this) < 0);
  }

  /** How deep another is nested in this one, or -1. */
  #depthOf(other: Execution | undefined): number {
    for (let depth = 0; other !== undefined; other = executionOf(other.caller), depth++) {
      if (other === this) return depth;
    }
    return -1;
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
    this.#onAbort = () => this.cancel(signal.reason);
    if (signal.aborted) this.#onAbort();
    else listen(signal, this.#onAbort);
  }

  started(nodes: number): void {
    this.#startedAt = this.driver.clock.now();
    if (this.hears('run:start')) this.emit('run:start', { run: this.id, nodes, ...tenantAndPriorityOf(this) });
  }

  finish(error: unknown): void {
    if (this.#onAbort !== undefined) unlisten(this.#options.signal!, this.#onAbort);
    if (this.#startedAt === undefined || !this.hears('run:done')) return;
    this.emit('run:done', { run: this.id, duration: this.driver.clock.now() - this.#startedAt, error });
  }

  cancel(cause: unknown): void {
    this.abort(new DagwrightError('ABORTED', `The run was cancelled: ${describe(cause)}`, { cause }));
  }

  abort(reason: DagwrightError): void {
    if (this.aborted !== undefined) return;
    this.aborted = reason;
    this.#controller?.abort(reason);
    const { run, driver } = this;
    if (run !== undefined) driver.inbox.post(() => driver.scheduler.stop(run, reason));
  }

  force(reason: DagwrightError): void {
    this.abort(reason);
    const { run, driver } = this;
    if (run !== undefined) driver.inbox.post(() => driver.scheduler.stop(run, reason, true));
  }

  /** Waits for something that comes before the scheduler's part, unless the run is cancelled first. */
  wait<Value>(awaited: Awaitable<Value>): Value | Promise<Value> {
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

  /** Hands the scheduler its part, and starts the frame if one is given. */
  attach(run: Run, listener: FrameListener, frame?: Frame): void {
    if (this.aborted !== undefined) throw this.aborted;
    this.run = run;
    this.#listener = listener;
    run.owner = this;
    this.observe();
    const { inbox, scheduler } = this.driver;
    inbox.post(() => {
      scheduler.admit(run);
      if (frame !== undefined) scheduler.open(run, frame);
    });
  }

  detach(): void {
    const { run, driver } = this;
    this.beforeDetach?.();
    this.run = this.#listener = undefined;
    if (run !== undefined) driver.inbox.post(() => driver.scheduler.dismiss(run));
  }

  frameEnded(frame: Frame): void {
    this.#listener?.frameEnded(frame);
  }

  crash(error: DagwrightError): void {
    this.#listener?.crash(error);
  }

  /** Follows its nodes from now on, if anyone wants to hear of them. */
  observe(): void {
    const { run } = this;
    if (run === undefined) return;
    if (run.observer !== undefined) return (run.observer as RunObserver).listenerAdded();
    if (this.recorder !== undefined || (this.#mayBeHeard && NODE_EVENTS.some((name) => this.hears(name))))
      run.observer = new RunObserver(this, run);
  }

  /** Does something in the async context of the caller. */
  inScope<Result>(work: () => Result): Result {
    return this.#scope === undefined ? work() : this.#scope.runInAsyncScope(work);
  }

  now(): number {
    return this.driver.clock.now();
  }

  hears(name: keyof RunEvents): boolean {
    return this.#mayBeHeard && (this.#options.on?.[name] !== undefined || this.#emitter.listenerCount(name) > 0);
  }

  get #mayBeHeard(): boolean {
    return this.#options.on !== undefined || this.#emitter.hasHadListeners;
  }

  emit<Name extends keyof RunEvents>(name: Name, event: RunEvents[Name]): void {
    const listener = this.#options.on?.[name];
    this.driver.nesting.outside(() => {
      if (listener !== undefined) callListener(listener, undefined, event, this.#emitter.listenerThrew);
      (this.#emitter.emit as (name: string, event: unknown) => boolean)(name, event);
    });
  }

  report(run: Run, cell: number, worker: string, data: unknown): void {
    if (run === this.run && this.hears('node:report')) new RunObserver(this, run).reported(cell, worker, data);
  }

  async ask(node: string, worker: string, question: unknown): Promise<unknown> {
    this.hasAsked = true;
    const { answer } = this.#options;
    const { caller } = this.driver.nesting;
    if (answer !== undefined) {
      const reply = answer(question, { node, worker });
      return caller === undefined ? reply : markEnd(caller, reply);
    }
    throw new DagwrightError(
      'UNANSWERED',
      `Node ${quote(node)} asked ${describe(question)}, but nobody answers. Give the run an "answer" function.`,
    );
  }
}

/** For events, `status` and traces, which name only what a run has said. */
export function tenantAndPriorityOf({ tenant, priority }: RunOrigin): { tenant?: string; priority?: number } {
  return { ...(tenant !== undefined && { tenant }), ...(priority !== 0 && { priority }) };
}

function holderOf(from: Caller | undefined): Caller | undefined {
  const caller = nearestActive(from);
  return caller?.cell === NO_CELL ? caller.above : caller;
}

function executionOf(caller: Caller | undefined): Execution | undefined {
  return (nearestActive(caller)?.run as Run | undefined)?.owner as Execution | undefined;
}
