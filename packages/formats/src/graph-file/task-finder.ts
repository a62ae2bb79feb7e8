import { DagwrightError, isTask, quote, suggest, task, type Task, type TaskOptions } from 'dagwright/core';

/** What a file says of a task, for when its code is not at hand. */
export type TaskFacts = Omit<TaskOptions, 'name' | 'setup' | 'teardown' | 'move' | 'retryIf' | 'backoff'> & {
  readonly group?: { size: number; wait?: number };
};

type AnyTask = Task<unknown[]>;
type AnyFunction = (...args: unknown[]) => unknown;

/** Gives each name in a file its task: one of the user's, or else a stand-in that can be planned but not run. */
export class TaskFinder {
  /** Whether the user gave tasks. */
  readonly binds: boolean;
  readonly #tasks = new Map<string, AnyTask>();
  readonly #functions = new Map<string, AnyFunction>();
  readonly #file: string;

  /** @param offered An array, or an object such as a module, whose values include the tasks. */
  constructor(file: string, offered: object | undefined) {
    this.#file = file;
    this.binds = offered !== undefined;
    const values: unknown[] = Object.values(offered ?? {});
    // A CommonJS module's exports arrive under `default`.
    const nested = (offered as { default?: unknown } | undefined)?.default;
    if (typeof nested === 'object' && nested !== null) values.push(...Object.values(nested));
    for (const value of values) if (typeof value === 'function') this.#functions.set(value.name, value as AnyFunction);
    for (const value of values.filter(isTask)) {
      if ((this.#tasks.get(value.name) ?? value) !== value) {
        throw new DagwrightError('INVALID_ARGUMENT', `Two of "tasks" are named ${quote(value.name)}. Rename one.`);
      }
      this.#tasks.set(value.name, value as AnyTask);
    }
  }

  find(name: string, facts: TaskFacts = {}): AnyTask {
    if (!this.#tasks.has(name))
      this.#tasks.set(
        name,
        task({ ...(facts as Omit<TaskFacts, 'group'>), name, run: this.#standIn(name, this.#tasks) }),
      );
    return this.#tasks.get(name)!;
  }

  /** An empty name stands for a function that had none of its own. */
  findFunction(name: string): AnyFunction {
    if (name === '' && this.binds) {
      const cause = `${this.#file} calls a plain function that has no name of its own, so it cannot be found again.`;
      throw new DagwrightError('UNSATISFIABLE', `${cause} Make it a task, and write the file again.`);
    }
    if (!this.#functions.has(name)) this.#functions.set(name, this.#standIn(name, this.#functions));
    return this.#functions.get(name)!;
  }

  #standIn(name: string, known: ReadonlyMap<string, unknown>): AnyFunction {
    if (this.binds) {
      const remedy = suggest(name, known.keys()) || ' Export it from the tasks module.';
      throw new DagwrightError(
        'UNSATISFIABLE',
        `${this.#file} calls ${quote(name)}, which is not among the tasks.${remedy}`,
      );
    }
    const message = `The code of ${quote(name)} is not at hand. Pass "tasks" to readGraph() to run the graph.`;
    const refuse = (): never => {
      throw new DagwrightError('UNSUPPORTED', message);
    };
    return Object.defineProperty(refuse, 'name', { value: name });
  }
}
