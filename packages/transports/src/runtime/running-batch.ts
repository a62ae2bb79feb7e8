import {
  DagwrightError,
  quote,
  type CallContext,
  type CallOwner,
  type FromWorker,
  type Outcomes,
  type Task,
  type TaskStates,
} from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import type { BatchRecord } from './batch-record.js';
import type { Questions } from './questions.js';

export interface Clock {
  /** Milliseconds since `timeOrigin`. */
  now(): number;
  /** In milliseconds since 1970. */
  readonly timeOrigin: number;
}

/** What the batches of one worker share. */
export interface WorkerContext {
  readonly id: string;
  readonly tasks: ReadonlyMap<string, Task>;
  readonly states: TaskStates;
  readonly container: CallOwner['container'];
  readonly questions: Questions;
  readonly clock: Clock;
  readonly codec: Codec | undefined;
  /** The milliseconds for which its event loop has been idle so far, if the engine is to hear of that. */
  readonly idleTime: (() => number) | undefined;
  /** How many batches it has, running or queued. */
  readonly load: number;
  /** `mayMove`: the large buffers of its values may be emptied. */
  post(message: FromWorker, mayMove?: boolean): void;
  /** Called before the batch's last outcomes are posted, and again after. */
  ending(run: RunningBatch, failed: boolean): void;
  ended(run: RunningBatch): void;
}

export const NO_CALL = -1;

/** One batch on a worker, from its arrival to its end: how its calls hear of a cancellation, and talk to the engine. */
export abstract class RunningBatch {
  readonly id: number;
  readonly slot: number;
  protected readonly place: WorkerContext;
  protected readonly record: BatchRecord | undefined;
  protected running = NO_CALL;
  protected cancellation: DagwrightError | undefined = undefined;
  #hasEnded = false;
  #abort: { readonly call: number; readonly controller: AbortController } | undefined;
  #firstWait: { readonly idleTime: number; readonly callStart: number } | undefined;

  constructor({ id, slot }: { id: number; slot: number }, place: WorkerContext, record: BatchRecord | undefined) {
    this.id = id;
    this.slot = slot;
    this.place = place;
    this.record = record;
  }

  get worker(): string {
    return this.place.id;
  }

  get container(): CallOwner['container'] {
    return this.place.container;
  }

  abstract start(): void;

  /** Ends a batch that has not started. */
  abstract handBack(): void;

  abstract recall(keep: number): void;

  /** No further call starts. */
  cancel(reason: DagwrightError): void {
    if (this.cancellation !== undefined) return;
    this.cancellation = reason;
    this.place.questions.withdraw(this.id, reason);
    if (this.#abort?.call === this.running) this.#abort.controller.abort(reason);
  }

  signalOf(call: number): AbortSignal {
    if (call !== this.running) return new AbortController().signal;
    if (this.#abort?.call !== call) this.#abort = { call, controller: new AbortController() };
    // A call that polls its signal in a loop never lets the message in.
    const reason = this.cancellation ?? this.record?.cancellation();
    if (reason !== undefined) this.#abort.controller.abort(reason);
    return this.#abort.controller.signal;
  }

  report(call: number, data: unknown): void {
    const number = this.#hasEnded ? NO_CALL : this.introduce(call);
    if (number !== NO_CALL) this.place.post({ type: 'report', batch: this.id, call: number, data });
  }

  ask(call: number, data: unknown): Promise<unknown> {
    const over = call === this.running ? undefined : new DagwrightError('UNANSWERED', 'The call that asks has ended.');
    const reason = this.cancellation ?? over;
    return reason === undefined
      ? this.place.questions.ask(this.id, this.introduce(call), data)
      : Promise.reject(reason);
  }

  /** The number by which a message is to name a call, or NO_CALL if none can. */
  protected abstract introduce(call: number): number;

  /** The milliseconds for which the worker has sat idle inside the batch's calls, or 0 if they mostly worked. */
  protected get idle(): number {
    if (this.#firstWait === undefined) return 0;
    const idle = this.place.idleTime!() - this.#firstWait.idleTime;
    return 2 * idle >= this.place.clock.now() - this.#firstWait.callStart ? idle : 0;
  }

  /** A call has returned a promise. */
  protected noteWait(callStart: number): void {
    if (this.place.idleTime !== undefined) this.#firstWait ??= { idleTime: this.place.idleTime(), callStart };
  }

  /** Waiting for a `setup` is not waiting inside a call. */
  protected setUp(task: Task): Promise<void> {
    this.#firstWait = undefined;
    return this.place.states.setUp(task);
  }

  protected finish(outcomes: Outcomes, mayMove: boolean): void {
    const { place, idle } = this;
    this.#hasEnded = true;
    this.running = NO_CALL;
    place.questions.withdraw(this.id);
    place.ending(this, outcomes.failures !== undefined);
    place.post(idle === 0 ? outcomes : { ...outcomes, idle }, mayMove);
    place.ended(this);
  }

  protected unknownTask(name: string): DagwrightError {
    return new DagwrightError(
      'UNSATISFIABLE',
      `Worker ${quote(this.worker)} has no task ${quote(name)}. Export it from the worker's tasks module.`,
    );
  }
}

/** The id that an entry of `Batch.nodes` stands for. */
export function idOf(compactId: string | number, task: string): string {
  return typeof compactId === 'string' ? compactId : `${task}#${compactId}`;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

export type TaskFunction = (this: CallContext, ...args: unknown[]) => unknown;
