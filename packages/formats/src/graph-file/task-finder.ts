import { DagwrightError, isTask, quote, suggest, task, type Task, type TaskOptions } from 'dagwright/core';

/** What a file says of a task, for when its code is not at hand. */
export type TaskFacts = Omit<TaskOptions, 'name' | 'setup' | 'teardown' | 'move'>;

type AnyTask = Task<unknown[]>;

/** Gives each name in a file its task: one of the user's, or else a stand-in that can be planned but not run. */
export class TaskFinder {
  readonly #tasks = new Map<string, AnyTask>();
  readonly #file: string;
  readonly #binds: boolean;

  /** @param offered An array, or an object such as a module, whose values include the tasks. */
  constructor(file: string, offered: object | undefined) {
    this.#file = file;
    this.#binds = offered !== undefined;
    const values: unknown[] = Object.values(offered ?? {});
    // A CommonJS module's exports arrive under `default`.
    const nested = (offered as { default?: unknown } | undefined)?.default;
    if (typeof nested === 'object' && nested !== null) values.push(...Object.values(nested));
    for (const value of values.filter(isTask)) {
      if ((this.#tasks.get(value.name) ?? value) !== value) {
        throw new DagwrightError('INVALID_ARGUMENT', `Two of "tasks" are named ${quote(value.name)}. Rename one.`);
      }
      this.#tasks.set(value.name, value as AnyTask);
    }
  }

  find(name: string, facts: TaskFacts = {}): AnyTask {
    let found = this.#tasks.get(name);
    if (found !== undefined) return found;
    if (this.#binds) {
      const remedy = suggest(name, this.#tasks.keys()) || ' Export it from the tasks module.';
      const cause = `${this.#file} calls the task ${quote(name)}, which is not among "tasks".`;
      throw new DagwrightError('UNSATISFIABLE', cause + remedy);
    }
    const message = `Task ${quote(name)} has no code, since ${this.#file} was read without "tasks". Pass them to run it.`;
    found = task({
      ...facts,
      name,
      run(..._args: unknown[]): never {
        throw new DagwrightError('UNSUPPORTED', message);
      },
    });
    this.#tasks.set(name, found);
    return found;
  }
}
