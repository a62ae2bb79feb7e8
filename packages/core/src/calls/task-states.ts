import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Task } from '../graph/task.js';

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

  /** Slots share one attempt, and a failed one is forgotten. */
  setUp(task: Task): Promise<void> {
    let pending = this.#pending.get(task);
    if (pending === undefined) {
      const attempt = async (): Promise<void> => void this.#states.set(task, await task.setup!(this.#worker));
      pending = attempt().finally(() => this.#pending.delete(task));
      this.#pending.set(task, pending);
    }
    return pending;
  }

  /** Runs every `teardown`, last set up first, and gives the errors of those that threw. */
  async tearDown(): Promise<DagwrightError[]> {
    await Promise.allSettled(this.#pending.values());
    const errors: DagwrightError[] = [];
    const states = [...this.#states].reverse();
    this.#states.clear();
    for (const [task, state] of states) {
      try {
        await task.teardown?.(state as never);
      } catch (cause) {
        const subject = `The teardown of task ${quote(task.name)} on worker ${quote(this.#worker.id)}`;
        errors.push(new DagwrightError('PLUGIN_FAULT', `${subject} threw: ${describe(cause)}`, { cause }));
      }
    }
    return errors;
  }

  #adopt(task: Task): true {
    this.#states.set(task, undefined);
    return true;
  }
}
