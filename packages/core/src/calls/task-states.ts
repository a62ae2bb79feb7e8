import type { Clock } from '../base/clock.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Task } from '../graph/task.js';

/** The milliseconds that closing waits for a `setup` that still runs, and for all `teardown`s together. */
const SETUP_GRACE = 1000;
const TEARDOWN_GRACE = 30_000;

/** What the tasks' `setup` functions gave on one worker. */
export class TaskStates {
  readonly #worker: { readonly id: string };
  readonly #states = new Map<Task, unknown>();
  readonly #pending = new Map<Task, Promise<void>>();

  constructor(id: string) {
    this.#worker = Object.freeze({ id });
  }

  isReady(task: Task): boolean {
    return task.setup === undefined ? task.teardown === undefined || this.#adopt(task) : this.#states.has(task);
  }

  of(task: Task): unknown {
    return this.#states.get(task);
  }

  all(): Iterable<unknown> {
    return this.#states.values();
  }

  /** Slots share one attempt, and a failed one is forgotten. `watch` is given the promise of a new one. */
  setUp(task: Task, watch = (end: Promise<void>) => end): Promise<void> {
    let pending = this.#pending.get(task);
    if (pending === undefined) {
      const attempt = async (): Promise<void> => void this.#states.set(task, await task.setup!(this.#worker));
      pending = watch(attempt()).finally(() => this.#pending.delete(task));
      this.#pending.set(task, pending);
    }
    return pending;
  }

  /**
   * Runs every `teardown`, last set up first, and gives the errors of those that threw. With a clock, it does not wait
   * without end: that is for a worker which nobody can stop from outside.
   */
  async tearDown(clock?: Pick<Clock, 'setTimer'>): Promise<DagwrightError[]> {
    const errors: DagwrightError[] = [];
    if (this.#pending.size > 0) await within(clock, SETUP_GRACE, Promise.allSettled(this.#pending.values()));
    for (const [task, pending] of this.#pending) {
      errors.push(this.#overdue('setup', task, SETUP_GRACE));
      pending.then(() => this.#tearDown(task, [])).catch(() => undefined);
    }
    const tasks = [...this.#states.keys()];
    let current: Task | undefined;
    const inOrder = async (): Promise<void> => {
      while ((current = tasks.pop()) !== undefined) await this.#tearDown(current, errors);
    };
    if (tasks.length > 0) await within(clock, TEARDOWN_GRACE, inOrder());
    if (current !== undefined) errors.push(this.#overdue('teardown', current, TEARDOWN_GRACE));
    // One that hangs must not keep the others from being called.
    for (const task of tasks.splice(0).reverse()) void this.#tearDown(task, errors);
    return errors;
  }

  async #tearDown(task: Task, errors: DagwrightError[]): Promise<void> {
    const state = this.#states.get(task);
    try {
      if (this.#states.delete(task)) await task.teardown?.(state as never);
    } catch (cause) {
      const message = `${this.#subject('teardown', task)} threw: ${describe(cause)}`;
      errors.push(new DagwrightError('PLUGIN_FAULT', message, { cause }));
    }
  }

  #overdue(step: string, task: Task, grace: number): DagwrightError {
    const message = `${this.#subject(step, task)} did not end within ${grace} ms of closing, and was left to run.`;
    return new DagwrightError('TIMEOUT', `${message} See what it waits for.`);
  }

  #subject(step: string, task: Task): string {
    return `The ${step} of task ${quote(task.name)} on worker ${quote(this.#worker.id)}`;
  }

  #adopt(task: Task): true {
    this.#states.set(task, undefined);
    return true;
  }
}

/** Resolves when the work does, or when its time is up. */
function within(clock: Pick<Clock, 'setTimer'> | undefined, time: number, work: Promise<unknown>): Promise<unknown> {
  if (clock === undefined) return work;
  return new Promise((resolve) => void work.finally(clock.setTimer(time, () => resolve(undefined))).then(resolve));
}
