import {
  bindArguments,
  CallContext,
  CallFlag,
  callGroup,
  DagwrightError,
  quote,
  type CallOwner,
  type FromWorker,
  type Task,
  type TaskStates,
} from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { notCloneable, type Delivery, type Failure } from '../encoding/convert-message.js';
import { packValue } from '../encoding/pack-message.js';
import { BatchValues } from './batch-values.js';
import { inOneShape, type Calls } from './calls.js';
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
  readonly questions: Questions;
  readonly clock: Clock;
  readonly codec: Codec | undefined;
  post(message: FromWorker): void;
  /** Called before the batch's last outcomes are posted, and again after. */
  ending(run: BatchRun, failed: boolean): void;
  ended(run: BatchRun): void;
}

type GroupResults = Awaited<ReturnType<typeof callGroup>>;
type Run = (this: CallContext, ...args: unknown[]) => unknown;

/** One batch on a worker, from its arrival to its end. A group runs as one call, number 0. */
export class BatchRun implements CallOwner {
  readonly batch: Calls;
  readonly worker: string;
  readonly #place: WorkerContext;
  readonly #record: BatchRecord | undefined;
  readonly #tasks: (Task | undefined)[];
  readonly #values: BatchValues;
  readonly #budget: number;
  /** No call from this one on starts. */
  #limit: number;
  #running = -1;
  #callStart = Infinity;
  #deadline = Infinity;
  /** When the first call whose outcome is not yet posted started. */
  #newsStart = 0;
  #ended = false;
  #cancellation: DagwrightError | undefined;
  #abort: { readonly call: number; readonly controller: AbortController } | undefined;

  constructor(message: Delivery, place: WorkerContext, record: BatchRecord | undefined) {
    const batch = inOneShape(message);
    this.#budget = message.budget;
    this.batch = batch;
    this.worker = place.id;
    this.#place = place;
    this.#record = record;
    this.#tasks = batch.tasks.map((name) => place.tasks.get(name));
    this.#values = new BatchValues(batch);
    this.#limit = batch.grouped ? 1 : batch.taskOf.length;
  }

  start(): void {
    const now = this.#place.clock.now();
    this.#deadline = now + this.#budget;
    this.#newsStart = now;
    this.#advance(now);
  }

  /** Ends a batch that has not started. */
  handBack(): void {
    this.#end();
  }

  recall(keep: number): void {
    const next = this.#running >= 0 ? this.#running + 1 : this.#values.finished;
    this.#limit = Math.min(this.#limit, Math.max(next, keep));
    if (this.#values.hasNews) this.#publish();
    const running = this.#running >= 0 ? this.#running : next < this.#limit ? next : -1;
    const elapsed = this.#running >= 0 ? Math.max(0, this.#place.clock.now() - this.#callStart) : 0;
    this.#place.post({ type: 'progress', batch: this.batch.id, running, elapsed });
  }

  cancel(reason: DagwrightError): void {
    if (this.#cancellation !== undefined) return;
    this.#cancellation = reason;
    this.#limit = 0;
    this.#place.questions.withdraw(this.batch.id, reason);
    if (this.#abort?.call === this.#running) this.#abort.controller.abort(reason);
  }

  signalOf(call: number): AbortSignal {
    if (call !== this.#running) return new AbortController().signal;
    if (this.#abort?.call !== call) this.#abort = { call, controller: new AbortController() };
    // A call that polls its signal in a loop never lets the message in.
    const reason = this.#cancellation ?? this.#record?.cancellation();
    if (reason !== undefined) this.#abort.controller.abort(reason);
    return this.#abort.controller.signal;
  }

  attemptOf(call: number): number {
    return this.batch.attempts?.[call] ?? 1;
  }

  nodeOf(call: number): string {
    const { nodes, tasks, taskOf } = this.batch;
    const node = nodes[call];
    return typeof node === 'string' ? node : `${tasks[taskOf[call]]}#${node}`;
  }

  unitsOf(): Calls['units'] {
    return this.batch.units;
  }

  stateOf(call: number): unknown {
    return this.#place.states.of(this.#tasks[this.batch.taskOf[call]]!);
  }

  report(call: number, data: unknown): void {
    if (!this.#ended) this.#place.post({ type: 'report', batch: this.batch.id, call, data });
  }

  ask(call: number, data: unknown): Promise<unknown> {
    const over = call === this.#running ? undefined : new DagwrightError('UNANSWERED', 'The call that asks has ended.');
    const reason = this.#cancellation ?? over;
    return reason === undefined ? this.#place.questions.ask(this.batch.id, call, data) : Promise.reject(reason);
  }

  /** Runs calls until one must be awaited or the batch ends. One reading of the clock ends a call and starts the next. */
  #advance(from: number | undefined): void {
    for (let now = from; now !== undefined;) {
      const call = this.#values.finished;
      const spent = call > 0 && now >= this.#deadline;
      if (call >= this.#limit || spent || this.#record?.enter(call, now) === false) return this.#end();
      this.#running = call;
      this.#callStart = now;
      const task = this.#tasks[this.batch.taskOf[call]];
      if (task === undefined) return this.#fail(this.#unknownTask(call));
      if (!this.#place.states.isReady(task)) return void this.#setUp(task);
      now = this.#invoke(task);
    }
  }

  async #setUp(task: Task): Promise<void> {
    const entered = this.#callStart;
    this.#restart(Infinity);
    try {
      await this.#place.states.setUp(task);
    } catch (error) {
      return this.#fail(error);
    }
    if (this.#cancellation !== undefined) return this.#end();
    this.#restart(this.#place.clock.now());
    this.#deadline += this.#callStart - entered;
    if (!this.#values.hasNews) this.#newsStart = this.#callStart;
    this.#advance(this.#invoke(task));
  }

  #restart(now: number): void {
    this.#callStart = now;
    this.#record?.restart(now);
  }

  /** The time at which the next call may start, or undefined if this one is awaited or has ended the batch. */
  #invoke(task: Task): number | undefined {
    const { batch } = this;
    const call = this.#running;
    let value: unknown;
    try {
      const refusal = batch.grouped ? undefined : batch.refused?.find((failure) => failure.call === call);
      if (refusal !== undefined) throw refusal.error as Error;
      const context = new CallContext(this, call);
      if (batch.grouped) value = callGroup(task, context, this.#groupArguments());
      else value = (task.run as Run).apply(context, bindArguments(batch, call, this.#values.table));
      if (isThenable(value)) {
        Promise.resolve(value).then(
          (result) => this.#advance(this.#succeed(result)),
          (error: unknown) => this.#fail(error),
        );
        return undefined;
      }
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
    return this.#succeed(value);
  }

  #succeed(value: unknown): number | undefined {
    if (this.batch.grouped) {
      this.#endGroup(value as GroupResults);
      return undefined;
    }
    const { codec } = this.#place;
    const { flags } = this.batch;
    const call = this.#running;
    const now = this.#place.clock.now();
    const duration = now - this.#callStart;
    const last = call + 1 === flags.length;
    const loggable = !last && (codec === undefined || typeof value !== 'object');
    const logged = loggable && this.#record?.log(call, value, duration) === true;
    // A result that cannot be sent must fail before another call runs on it.
    if (!logged && !last && (flags[call] !== 0 || typeof value !== 'object')) {
      try {
        packValue(value, codec);
      } catch (unsendable) {
        this.#fail(notCloneable('The result', unsendable));
        return undefined;
      }
    }
    this.#running = -1;
    this.#values.succeed(value, duration, logged);
    if (last) return now;
    if (this.#record !== undefined && this.#values.isSafe) {
      this.#record.secure(call + 1);
    } else if ((flags[call] & CallFlag.IMPURE) !== 0) {
      this.#publish();
      return this.#newsStart;
    }
    return now;
  }

  #fail(error: unknown): void {
    const duration = Math.max(0, this.#place.clock.now() - this.#callStart);
    const calls = this.batch.grouped ? [...this.batch.taskOf.keys()] : [this.#running];
    calls.forEach(() => this.#values.fail(duration));
    this.#end(calls.map((call) => ({ call, error })));
  }

  /** Undefined for a call whose arguments could not be sent. */
  #groupArguments(): (unknown[] | undefined)[] {
    const { batch } = this;
    const refused = new Set(batch.refused?.map(({ call }) => call));
    if (refused.size === batch.taskOf.length) throw batch.refused![0].error as Error;
    return Array.from(batch.taskOf, (_, call) =>
      refused.has(call) ? undefined : bindArguments(batch, call, this.#values.table),
    );
  }

  #endGroup(results: GroupResults): void {
    const refused = new Map(this.batch.refused?.map(({ call, error }) => [call, error]));
    const duration = this.#place.clock.now() - this.#callStart;
    const failures: Failure[] = [];
    for (const [call, result] of results.entries()) {
      if (result?.ok === true) {
        this.#values.succeed(result.value, duration, true);
      } else {
        failures.push({ call, error: result === undefined ? refused.get(call) : result.value });
        this.#values.fail(duration);
      }
    }
    this.#end(failures.length > 0 ? failures : undefined);
  }

  #publish(): void {
    const { clock } = this.#place;
    this.#place.post(this.#values.take(clock.timeOrigin + this.#newsStart, false));
    this.#record?.secure(this.#values.finished);
    this.#newsStart = this.#running >= 0 ? Math.min(this.#callStart, clock.now()) : clock.now();
  }

  #end(failures?: readonly Failure[]): void {
    const place = this.#place;
    this.#ended = true;
    this.#running = -1;
    place.questions.withdraw(this.batch.id);
    const outcomes = this.#values.take(place.clock.timeOrigin + this.#newsStart, true, failures);
    // A context that a task keeps must not keep the batch's values.
    this.#values.table.length = 0;
    place.ending(this, failures !== undefined);
    place.post(outcomes);
    place.ended(this);
  }

  #unknownTask(call: number): DagwrightError {
    const name = quote(this.batch.tasks[this.batch.taskOf[call]]);
    return new DagwrightError(
      'UNSATISFIABLE',
      `Worker ${quote(this.worker)} has no task ${name}. Export it from the worker's tasks module.`,
    );
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}
