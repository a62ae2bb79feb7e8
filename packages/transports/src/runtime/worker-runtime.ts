import {
  checkOptions,
  DagwrightError,
  describe,
  isTask,
  quote,
  rules,
  TaskStates,
  type CallOwner,
  type FromWorker,
  type Task,
  type ToWorker,
  type WorkerOffer,
} from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { BatchRun } from './batch-run.js';
import { isContainer } from './container.js';
import { Questions } from './questions.js';
import type { Clock, RunningBatch, WorkerContext } from './running-batch.js';

export interface WorkerRuntimeOptions {
  /** The worker's id, which tasks see as `this.worker`. */
  readonly id: string;
  readonly tasks: readonly Task[];
  /** Takes a message for the engine. It may throw for a report or a question, which the task then sees. */
  readonly post: (message: FromWorker) => void;
  /** The tsyringe container for `this.resolve`. It stays yours to dispose. */
  readonly container?: CallOwner['container'];
  /** Default: `performance`. */
  readonly clock?: Clock;
}

/** The worker's side of a transport: it runs batches, and knows nothing of how messages travel. */
export interface WorkerRuntime {
  /** For the worker's offer. */
  readonly tasks: WorkerOffer['tasks'];
  /** Synchronous calls run before this returns. `kill` is for the transport, and is ignored here. */
  receive(message: ToWorker): void;
  /** Cancels what runs, waits for it, and runs each `teardown`. Resolves with the errors of those that threw. */
  close(): Promise<DagwrightError[]>;
}

interface Slot {
  current: RunningBatch | undefined;
  readonly queue: RunningBatch[];
  /** Queued when a call failed, and handed back after its batch. */
  dismissed: RunningBatch[];
  /** A loop further up the stack will start the next batch. */
  pumping: boolean;
}

export class Runtime implements WorkerRuntime {
  readonly tasks: WorkerOffer['tasks'];
  readonly context: WorkerContext;
  readonly #slots: Slot[] = [];
  readonly #runs = new Map<number, RunningBatch>();
  #closing: Promise<DagwrightError[]> | undefined;
  #onIdle: (() => void) | undefined;

  constructor(options: WorkerRuntimeOptions, codec?: Codec, idleTime?: () => number) {
    const { id, tasks, post, container, clock = performance } = options;
    const runs = this.#runs;
    const byName = new Map<string, Task>();
    for (const task of tasks) {
      if ((byName.get(task.name) ?? task) !== task) {
        throw new DagwrightError('DUPLICATE_ID', `Two different tasks are named ${quote(task.name)}. Rename one.`);
      }
      byName.set(task.name, task);
    }
    this.tasks = Array.from(byName.values(), ({ name, version }) => ({ name, version }));
    this.context = {
      id,
      tasks: byName,
      states: new TaskStates(id),
      container,
      questions: new Questions(post),
      clock,
      codec,
      idleTime,
      get load() {
        return runs.size;
      },
      post,
      ending: (run, failed) => this.#ending(run, failed),
      ended: (run) => this.#ended(run),
    };
  }

  receive(message: ToWorker): void {
    if (message.type === 'batch') return this.accept(new BatchRun(message, this.context, undefined));
    if (message.type === 'answer') return this.context.questions.answer(message);
    const run = this.#runs.get(message.batch);
    if (run === undefined) return;
    if (message.type === 'recall') run.recall(message.keep);
    else if (message.type === 'cancel') this.#cancel(run, new DagwrightError(message.code, message.reason));
  }

  accept(run: RunningBatch): void {
    const slot = (this.#slots[run.slot] ??= { current: undefined, queue: [], dismissed: [], pumping: false });
    if (this.#closing !== undefined) return run.handBack();
    this.#runs.set(run.id, run);
    slot.queue.push(run);
    this.#pump(slot);
  }

  close(): Promise<DagwrightError[]> {
    if (this.#closing !== undefined) return this.#closing;
    const idle = new Promise<void>((resolve) => (this.#runs.size === 0 ? resolve() : (this.#onIdle = resolve)));
    this.#closing = idle.then(() => this.context.states.tearDown());
    const reason = new DagwrightError('ABORTED', `Worker ${quote(this.context.id)} is closing.`);
    for (const run of this.#runs.values()) this.#cancel(run, reason);
    return this.#closing;
  }

  #cancel(run: RunningBatch, reason: DagwrightError): void {
    const { queue } = this.#slots[run.slot];
    if (!queue.includes(run)) return run.cancel(reason);
    queue.splice(queue.indexOf(run), 1);
    run.handBack();
  }

  #pump(slot: Slot): void {
    if (slot.pumping) return;
    slot.pumping = true;
    try {
      while (slot.current === undefined && slot.queue.length > 0) (slot.current = slot.queue.shift()!).start();
    } finally {
      slot.pumping = false;
    }
  }

  /** Posting may bring new batches at once, and those are not among the ones that a failure ends. */
  #ending(run: RunningBatch, failed: boolean): void {
    const slot = this.#slots[run.slot];
    this.#runs.delete(run.id);
    if (failed) slot.dismissed = slot.queue.splice(0);
  }

  #ended(run: RunningBatch): void {
    const slot = this.#slots[run.slot];
    if (slot.current === run) {
      for (const dismissed of slot.dismissed.splice(0)) dismissed.handBack();
      slot.current = undefined;
      this.#pump(slot);
    }
    if (this.#runs.size === 0) this.#onIdle?.();
  }
}

/** Makes the worker's side for a transport of your own. */
export function createWorkerRuntime(options: WorkerRuntimeOptions): WorkerRuntime {
  const owner = 'createWorkerRuntime()';
  checkOptions(owner, options, {
    id: rules.name,
    tasks: rules.array,
    post: rules.function,
    container: { expected: 'a tsyringe container', accepts: isContainer },
    clock: rules.object,
  });
  if (options.id === undefined || options.tasks === undefined || options.post === undefined) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs an "id", "tasks" and a "post" function.`);
  }
  for (const task of options.tasks as unknown[]) {
    if (isTask(task)) continue;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${owner} has ${describe(task)} among its tasks. Make it with task().`,
    );
  }
  const { post } = options;
  return new Runtime({ ...options, post: (message) => post(message) });
}
