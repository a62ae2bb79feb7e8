import { DagwrightError, expansion, isExpansion, isTask, quote, suggest, task } from 'dagwright/core';
import type { Expansion, Task, TaskOptions } from 'dagwright/core';
import { addByName } from './add-by-name.js';

/** What a file says in place of a function. */
export const CODE = 'code';

/** What a file says of a task, for when its code is not at hand. */
export type TaskFacts = Omit<TaskOptions, 'name' | 'setup' | 'teardown' | 'move' | 'retryIf' | 'backoff'> & {
  readonly group?: { size: number; wait?: number };
  readonly retryIf?: typeof CODE;
  readonly backoff?: number | typeof CODE;
};

type AnyTask = Task<unknown[]>;
type AnyExpansion = Expansion<unknown[]>;
type AnyFunction = (...args: unknown[]) => unknown;
export type AnyCallee = AnyTask | AnyExpansion | AnyFunction;

/** Gives each name in a file its task: one of the user's, or else a stand-in that can be planned but not run. */
export class TaskFinder {
  /** Whether the user gave tasks. */
  readonly binds: boolean;
  readonly #tasks = new Map<string, AnyTask>();
  readonly #expansions = new Map<string, AnyExpansion>();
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
    const clash = 'Two of "tasks" are';
    for (const value of values) {
      if (isTask(value)) addByName(this.#tasks, value as AnyTask, clash);
      else if (isExpansion(value)) addByName(this.#expansions, value as AnyExpansion, clash);
      else if (typeof value === 'function') this.#functions.set(value.name, value as AnyFunction);
    }
  }

  has(name: string): boolean {
    return this.#tasks.has(name);
  }

  find(name: string, facts: TaskFacts = {}): AnyTask {
    if (!this.#tasks.has(name)) {
      const run = this.#standIn(name, 'a task', this.#tasks);
      // A stand-in can run on a cluster, but these two are asked here. When they throw, the engine warns.
      const retryIf = facts.retryIf && refusal(`the "retryIf" of ${quote(name)}`);
      const backoff = facts.backoff === CODE ? refusal(`the "backoff" of ${quote(name)}`) : facts.backoff;
      this.#tasks.set(name, task({ ...(facts as Omit<TaskFacts, 'group'>), name, run, retryIf, backoff }));
    }
    return this.#tasks.get(name)!;
  }

  findExpansion(name: string, version?: string): AnyExpansion {
    if (!this.#expansions.has(name)) {
      const build = this.#standIn(name, 'an expansion', this.#expansions);
      this.#expansions.set(name, expansion<unknown[], unknown>({ name, version, build }));
    }
    return this.#expansions.get(name)!;
  }

  /** An empty name stands for a function that had none of its own. */
  findFunction(name: string): AnyFunction {
    if (name === '' && this.binds) {
      const cause = `${this.#file} calls a plain function that has no name of its own, so it cannot be found again.`;
      throw new DagwrightError('UNSATISFIABLE', `${cause} Make it a task, and write the file again.`);
    }
    if (!this.#functions.has(name)) this.#functions.set(name, this.#standIn(name, 'a function', this.#functions));
    return this.#functions.get(name)!;
  }

  #standIn(name: string, kind: string, known: ReadonlyMap<string, unknown>): AnyFunction {
    if (!this.binds) return Object.defineProperty(refusal(quote(name)), 'name', { value: name });
    const other = this.#expansions.has(name)
      ? 'an expansion'
      : known === this.#expansions && this.#tasks.has(name) && 'a task';
    const cause = other
      ? ` as ${kind}, but among the tasks it is ${other}. Write the graph again as JSON.`
      : `, which is not among the tasks.${suggest(name, known.keys()) || ' Export it from the tasks module.'}`;
    throw new DagwrightError('UNSATISFIABLE', `${this.#file} calls ${quote(name)}${cause}`);
  }
}

function refusal(subject: string): () => never {
  const message = `The code of ${subject} is not at hand. Pass "tasks" to readGraph() to run the graph.`;
  return () => {
    throw new DagwrightError('UNSUPPORTED', message);
  };
}
