import {
  bindArguments,
  CallContext,
  CallFlag,
  callGroup,
  refuseReturnedNode,
  type CallOwner,
  type Task,
} from 'dagwright/core';
import { notCloneable, type Delivery, type Failure } from '../encoding/convert-message.js';
import { copyOf, quickCopyOf } from '../encoding/copy-of.js';
import { packValue } from '../encoding/pack-message.js';
import { BatchValues } from './batch-values.js';
import { inOneShape, type Calls } from './calls.js';
import type { BatchRecord } from './batch-record.js';
import { idOf, isThenable, NO_CALL, RunningBatch, type TaskFunction, type WorkerContext } from './running-batch.js';
import { unitsFor } from './units-for.js';

type GroupResults = Awaited<ReturnType<typeof callGroup>>;

/** A batch that came with its calls. A group runs as one call, number 0. */
export class BatchRun extends RunningBatch implements CallOwner {
  readonly #batch: Calls;
  readonly #tasks: (Task | undefined)[];
  readonly #values: BatchValues;
  readonly #budget: number;
  /** A call may return what another has kept, or an argument that the worker keeps. */
  readonly #mayMove: boolean;
  /** No call from this one on starts. */
  #limit: number;
  /** The latest call that has reported or asked. Like an impure one, it would be seen if it ran again. */
  #lastToSpeak = NO_CALL;
  #callStart = Infinity;
  #deadline = Infinity;
  /** When the first call whose outcome is not yet posted started. */
  #newsStart = 0;

  constructor(message: Delivery, place: WorkerContext, record: BatchRecord | undefined) {
    super(message, place, record);
    const batch = (this.#batch = inOneShape(message));
    this.#budget = message.budget;
    this.#tasks = batch.tasks.map((name) => place.tasks.get(name));
    this.#mayMove = message.repeated === undefined && this.#tasks.every((task) => task?.move === true);
    this.#values = new BatchValues(batch);
    this.#limit = batch.grouped ? 1 : batch.taskOf.length;
  }

  start(): void {
    const now = this.place.clock.now();
    this.#deadline = now + this.#budget;
    this.#newsStart = now;
    this.#advance(now);
  }

  handBack(): void {
    this.#end();
  }

  recall(keep: number): void {
    const next = this.running >= 0 ? this.running + 1 : this.#values.finished;
    this.#limit = this.cancellation === undefined ? Math.min(this.#limit, Math.max(next, keep)) : 0;
    if (this.#values.hasNews) this.#publish();
    const running = this.running >= 0 ? this.running : next < this.#limit ? next : NO_CALL;
    const elapsed = this.running >= 0 ? Math.max(0, this.place.clock.now() - this.#callStart) : 0;
    this.place.post({ type: 'progress', batch: this.id, running, elapsed });
  }

  attemptOf(call: number): number {
    return this.#batch.attempts?.[call] ?? 1;
  }

  nodeOf(call: number): string {
    const { nodes, tasks, taskOf } = this.#batch;
    return idOf(nodes[call], tasks[taskOf[call]]);
  }

  unitsOf(call: number): Calls['units'] {
    const { units, lesserCosts } = this.#batch;
    const cost = lesserCosts?.[call];
    return cost === undefined ? units : unitsFor(cost, units);
  }

  stateOf(call: number): unknown {
    return this.place.states.of(this.#tasks[this.#batch.taskOf[call]]!);
  }

  /** The engine hears of a call's arguments, and so of its start, before it hears from it. */
  protected override introduce(call: number): number {
    if (call !== this.running) return call;
    this.#lastToSpeak = call;
    if (this.#values.hasNews) this.#publish();
    return call;
  }

  /** Runs calls until one must be awaited or the batch ends. One reading of the clock ends a call and starts the next. */
  #advance(from: number | undefined): void {
    for (let now = from; now !== undefined;) {
      const call = this.#values.finished;
      const isOver = call >= this.#limit || this.cancellation !== undefined || (call > 0 && now >= this.#deadline);
      if (isOver || this.record?.enter(call, now) === false) return this.#end();
      this.running = call;
      this.#callStart = now;
      const task = this.#tasks[this.#batch.taskOf[call]];
      if (task === undefined) return this.#fail(this.unknownTask(this.#batch.tasks[this.#batch.taskOf[call]]));
      if (!this.place.states.isReady(task)) return void this.#setUpAndInvoke(task);
      now = this.#invoke(task);
    }
  }

  async #setUpAndInvoke(task: Task): Promise<void> {
    const entered = this.#callStart;
    this.#restart(Infinity);
    try {
      await this.setUp(task);
    } catch (error) {
      return this.#fail(error);
    }
    if (this.cancellation !== undefined) return this.#end();
    this.#restart(this.place.clock.now());
    this.#deadline += this.#callStart - entered;
    if (!this.#values.hasNews) this.#newsStart = this.#callStart;
    this.#advance(this.#invoke(task));
  }

  #restart(now: number): void {
    this.#callStart = now;
    this.record?.restart(now);
  }

  /** The time at which the next call may start, or undefined if this one is awaited or has ended the batch. */
  #invoke(task: Task): number | undefined {
    const batch = this.#batch;
    const call = this.running;
    let value: unknown;
    try {
      const refusal = batch.grouped ? undefined : batch.refused?.find((failure) => failure.call === call);
      if (refusal !== undefined) throw refusal.error as Error;
      const context = new CallContext(this, call);
      if (batch.grouped) value = callGroup(task, context, this.#groupArguments());
      else value = (task.run as TaskFunction).apply(context, bindArguments(batch, call, this.#values.table));
      if (isThenable(value)) {
        this.noteWait(this.#callStart);
        Promise.resolve(value).then(
          (result) => this.#advance(this.#succeed(task, result)),
          (error: unknown) => this.#fail(error),
        );
        return undefined;
      }
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
    return this.#succeed(task, value);
  }

  #succeed(task: Task, value: unknown): number | undefined {
    if (this.#batch.grouped) {
      this.#endGroup(value as GroupResults);
      return undefined;
    }
    const { codec, clock } = this.place;
    const { flags } = this.#batch;
    const values = this.#values;
    const call = this.running;
    const now = clock.now();
    const duration = now - this.#callStart;
    const isObject = typeof value === 'object' && value !== null;
    try {
      refuseReturnedNode(value);
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
    if (call + 1 === flags.length) {
      this.running = NO_CALL;
      values.succeed(value, value, duration, false);
      return now;
    }
    const logged = this.record?.log(call, value, duration, isObject && codec !== undefined) === true;
    // Later calls may write to what this one returned, so what leaves the worker is copied, or posted, now.
    const mustCopy = isObject && task.move !== true && (flags[call] & CallFlag.WANTED) !== 0;
    let outgoing = mustCopy && codec === undefined ? quickCopyOf(value) : undefined;
    const mustPost = mustCopy && outgoing === undefined;
    let forUsers = value;
    try {
      // A result that cannot be sent must fail before another call runs on it.
      if (!logged && (flags[call] !== 0 || !isObject)) packValue(value, codec);
      if (isObject && task.move === false && values.hasUsers(call)) forUsers = copyOf(value, codec);
    } catch (unsendable) {
      this.#fail(notCloneable('The result', unsendable));
      return undefined;
    }
    outgoing ??= forUsers;
    this.running = NO_CALL;
    values.succeed(forUsers, outgoing, duration, logged);
    if (this.record !== undefined && values.isSafe && !mustPost) {
      this.record.secure(call + 1);
    } else if (mustPost || (flags[call] & CallFlag.IMPURE) !== 0 || call === this.#lastToSpeak) {
      this.#publish();
      return this.#newsStart;
    }
    return now;
  }

  #fail(error: unknown): void {
    const duration = Math.max(0, this.place.clock.now() - this.#callStart);
    const calls = this.#batch.grouped ? [...this.#batch.taskOf.keys()] : [this.running];
    calls.forEach(() => this.#values.fail(duration));
    this.#end(calls.map((call) => ({ call, error })));
  }

  /** Undefined for a call whose arguments could not be sent. */
  #groupArguments(): (unknown[] | undefined)[] {
    const batch = this.#batch;
    const refused = new Set(batch.refused?.map(({ call }) => call));
    if (refused.size === batch.taskOf.length) throw batch.refused![0].error as Error;
    return Array.from(batch.taskOf, (_, call) =>
      refused.has(call) ? undefined : bindArguments(batch, call, this.#values.table),
    );
  }

  #endGroup(results: GroupResults): void {
    const refused = new Map(this.#batch.refused?.map(({ call, error }) => [call, error]));
    const duration = this.place.clock.now() - this.#callStart;
    const failures: Failure[] = [];
    for (const [call, result] of results.entries()) {
      if (result?.ok === true) {
        this.#values.succeed(result.value, result.value, duration, true);
      } else {
        failures.push({ call, error: result === undefined ? refused.get(call) : result.value });
        this.#values.fail(duration);
      }
    }
    this.#end(failures.length > 0 ? failures : undefined);
  }

  #publish(): void {
    const { clock } = this.place;
    this.place.post(this.#values.take(clock.timeOrigin + this.#newsStart, false));
    this.record?.secure(this.#values.finished);
    this.#newsStart = this.running >= 0 ? Math.min(this.#callStart, clock.now()) : clock.now();
  }

  #end(failures?: readonly Failure[]): void {
    this.finish(this.#values.take(this.place.clock.timeOrigin + this.#newsStart, true, failures), this.#mayMove);
  }
}
