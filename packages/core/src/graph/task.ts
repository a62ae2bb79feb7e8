import { checkOptions, rules, type Rule } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { Awaitable } from '../base/awaitable.js';
import { checkResources, NOTHING, type Resources } from '../resources/resources.js';

/** What a container knows a dependency by. */
export type Token<Value> = (abstract new (...args: never) => Value) | string | symbol;

/** What `this` is while a task runs. */
export interface TaskContext<State = undefined> {
  /** Aborted when the attempt times out, or when its run fails or is cancelled. */
  readonly signal: AbortSignal;
  /** 1 for the first try. */
  readonly attempt: number;
  /** The worker's id. */
  readonly worker: string;
  /** The node's id. */
  readonly node: string;
  /** For each resource in the cost but `memory`, which of the machine's units it holds: `{ gpu: [1] }`. */
  readonly units: Readonly<Record<string, readonly number[]>>;
  /** What the task's `setup` returned on this worker. */
  readonly state: State;
  /** Becomes a `node:report` event. */
  report(data: unknown): void;
  /** Resolves with what the run's `answer` option returns for the question. */
  ask<Answer = unknown>(question: unknown): Promise<Answer>;
  /** A dependency from a tsyringe container: on a worker, the one that the tasks module exports; on `main`, the engine's. */
  // oxlint-disable-next-line typescript/no-explicit-any -- So that a name's value can be used, as in JavaScript.
  resolve<Value = any>(token: Token<Value>): Value;
}

/** What a task says of all its calls, and a node may override for one. */
export interface CallSettings {
  /** Resources held while a call runs. Default: nothing. */
  readonly cost?: Resources;
  /** Expected work, in any one unit for a graph. Default: 1. */
  readonly effort?: number;
  /** Expected bytes of the value. Default: 0. */
  readonly size?: number;
  /** Further tries after the task's own failures and timeouts. Default: 0. */
  readonly retries?: number;
  /** Milliseconds that one attempt may run. Default: none. */
  readonly timeout?: number;
  /** The id of the worker or machine that must run it. */
  readonly pin?: string;
}

/** Milliseconds, or how they follow from the number of failures and the latest error. */
// oxlint-disable-next-line typescript/no-explicit-any -- As in a promise's `catch`.
export type Backoff = number | ((failures: number, error: any) => number | undefined);

/** How a task takes its calls in groups. */
export interface Grouping {
  /** The most calls in a group. */
  readonly size: number;
  /** The longest that a call waits for its group to fill, in milliseconds. Default: 0, which takes what is ready. */
  readonly wait?: number;
}

export interface TaskOptions<State = undefined> extends CallSettings {
  /** How workers find it. Unique in an engine. */
  readonly name: string;
  /** Its value depends on its arguments alone, and it has no effect. Only pure nodes are merged, copied or cached. */
  readonly pure?: boolean;
  /**
   * Stands for its code: stored results of other versions are not reused, and workers must agree on it. Default: none,
   * and a store goes by the source text of `run` and `setup`, which shows nothing of what they call.
   */
  readonly version?: string | number;
  /** The most calls (or groups) that run at once, across all runs of an engine. Default: no limit. */
  readonly concurrency?: number;
  /**
   * True: it keeps nothing that it returns, so large buffers are moved out of its thread, and emptied there. False: it
   * writes to what it has returned, so users on its own thread get a copy too. Default: only what leaves is copied.
   */
  readonly move?: boolean;
  /** Whether a call that has failed, and has `retries` left, is tried again. Asked in the calling thread. Default: yes. */
  // oxlint-disable-next-line typescript/no-explicit-any -- As in a promise's `catch`.
  readonly retryIf?: (error: any) => boolean;
  /** Milliseconds to wait after a call's n-th failure. Default, and where it gives undefined: the engine's `backoff`. */
  readonly backoff?: Backoff;
  /** Runs on each worker before its first call there. The result is `this.state`. */
  readonly setup?: (worker: { readonly id: string }) => Awaitable<State>;
  /** Runs when that worker closes. */
  readonly teardown?: (state: State) => unknown;
}

export interface TaskDefinition<Args extends unknown[], Result, State = undefined> extends TaskOptions<State> {
  readonly group?: undefined;
  run(this: TaskContext<State>, ...args: Args): Result;
}

export interface GroupedTaskDefinition<Argument, Result, State = undefined> extends TaskOptions<State> {
  readonly group: Grouping;
  /** Takes the one argument of each call, and returns a value for each in the same order. An Error fails its call. */
  run(this: TaskContext<State>, calls: Argument[]): Awaitable<readonly (Result | Error)[]>;
}

declare const signature: unique symbol;

/** A named function, with what is known about it. `Task` alone stands for any task. */
export interface Task<Args extends unknown[] = never, Result = unknown> {
  readonly name: string;
  readonly pure: boolean;
  readonly version: string | undefined;
  readonly cost: Resources;
  readonly effort: number;
  readonly size: number;
  readonly retries: number;
  readonly timeout: number;
  readonly pin: string | undefined;
  readonly concurrency: number;
  readonly group: Required<Grouping> | undefined;
  readonly move: boolean | undefined;
  readonly retryIf?: ((error: unknown) => boolean) | undefined;
  readonly backoff?: Backoff | undefined;
  readonly setup: ((worker: { readonly id: string }) => unknown) | undefined;
  readonly teardown: ((state: never) => unknown) | undefined;
  readonly run: (...args: Args) => unknown;
  /** Carries the type of its value. Absent at run time. */
  readonly [signature]?: Result;
}

// Registered, because a loader such as tsx can load this module twice in one thread.
const BRAND = Symbol.for('dagwright.task');

export const CALL_RULES = {
  cost: rules.anything,
  effort: rules.amount,
  size: rules.amount,
  retries: rules.count,
  timeout: rules.timeout,
  pin: rules.name,
} satisfies Record<keyof CallSettings, Rule>;

export const VERSION_RULE: Rule = {
  expected: 'a string or a number',
  accepts: (value) => typeof value === 'string' || Number.isFinite(value),
};

export const BACKOFF_RULE: Rule = {
  expected: `${rules.milliseconds.expected}, or a function that gives one`,
  accepts: (value) => typeof value === 'function' || rules.milliseconds.accepts(value),
};

const TASK_RULES: Record<keyof TaskDefinition<[], unknown>, Rule> = {
  ...CALL_RULES,
  name: rules.name,
  run: rules.function,
  pure: rules.boolean,
  version: VERSION_RULE,
  retryIf: rules.function,
  backoff: BACKOFF_RULE,
  concurrency: rules.limit,
  group: rules.object,
  move: rules.boolean,
  setup: rules.function,
  teardown: rules.function,
};

/** Declares a task. Export it from the tasks module, and workers can run it. */
// oxlint-disable-next-line typescript/no-explicit-any -- So that a parameter with no type, as in JavaScript, can be used.
export function task<Args extends any[], Result, State = undefined>(
  definition: TaskDefinition<Args, Result, State>,
): Task<Args, Awaited<Result>>;
export function task<Argument, Result, State = undefined>(
  definition: GroupedTaskDefinition<Argument, Result, State>,
): Task<[Argument], Exclude<Result, Error>>;
export function task(definition: TaskOptions<never> & { group?: Grouping; run: (...args: never) => unknown }): Task {
  const owner = typeof definition?.name === 'string' ? `Task ${quote(definition.name)}` : 'task()';
  checkOptions(owner, definition, TASK_RULES);
  if (definition.name === undefined || definition.run === undefined) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs both a "name" and a "run" function.`);
  }
  const { name, cost, version } = definition;
  return Object.freeze({
    [BRAND]: true,
    name,
    pure: definition.pure ?? false,
    version: version === undefined ? undefined : String(version),
    cost: cost === undefined ? NOTHING : checkResources(`The cost of task ${quote(name)}`, cost),
    effort: definition.effort ?? 1,
    size: definition.size ?? 0,
    retries: definition.retries ?? 0,
    timeout: definition.timeout ?? Infinity,
    pin: definition.pin,
    concurrency: definition.concurrency ?? Infinity,
    group: definition.group && checkGrouping(name, definition.group),
    move: definition.move,
    retryIf: definition.retryIf,
    backoff: definition.backoff,
    setup: definition.setup,
    teardown: definition.teardown,
    run: definition.run,
  });
}

export function isTask(value: unknown): value is Task {
  return typeof value === 'object' && value !== null && BRAND in value;
}

function checkGrouping(name: string, group: Grouping): Required<Grouping> {
  const owner = `The "group" of task ${quote(name)}`;
  checkOptions(owner, group, { size: rules.size, wait: rules.milliseconds });
  if (group.size === undefined) throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs a "size".`);
  return Object.freeze({ size: group.size, wait: group.wait ?? 0 });
}
