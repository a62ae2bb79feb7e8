import type { DependencyContainer, Provider } from 'tsyringe';
import { rules, type Rule } from '../base/check-options.js';
import type { Graph } from '../graph/graph.js';
import type { Rest } from '../graph/each.js';
import { BACKOFF_RULE, type Backoff } from '../graph/task.js';
import type { Node } from '../base/node.js';
import type { Allocator } from '../plugins/allocator.js';
import type { Device } from '../plugins/device.js';
import type { Estimator } from '../plugins/estimator.js';
import type { Optimizer } from '../plugins/optimizer.js';
import type { ResourceTracker } from '../plugins/resource-tracker.js';
import type { Store } from '../plugins/store.js';
import type { Transport } from '../plugins/transport.js';
import type { LimitOptions } from '../resources/limit-settings.js';
import type { Resources } from '../resources/resources.js';
import type { Clock } from '../base/clock.js';
import type { RunListeners } from './events.js';
import { TENANTS_RULE, type TenantsOption } from './tenants.js';

/** An instance, or how tsyringe is to make one. */
export type PluginOption<Plugin> = Plugin | Provider<Plugin>;

export interface EngineOptions {
  /** Of the machine `local`. `cpu` and `memory` (MB) are detected unless given. */
  readonly resources?: Resources;
  /** Counted resources and rates that costs can name, and that hold across all machines. Engines that share a tracker share them. */
  readonly limits?: LimitOptions;
  /** What the tracker knows `local` as. Engines that share a tracker and give the same name share its resources. Default: `local`. */
  readonly machine?: string;
  /** Weights and limits by the `tenant` of a run. Any other has weight 1, and no limit. */
  readonly tenants?: TenantsOption;
  /** With any, tasks run on their workers. Default: none, and everything runs in the calling thread. */
  readonly transports?: readonly PluginOption<Transport>[];
  /** Default: `firstFit()`. */
  readonly allocator?: PluginOption<Allocator>;
  /** Default: `memoryTracker()`. */
  readonly tracker?: PluginOption<ResourceTracker>;
  /** For the optimizer. Default: `globalMetric()`. */
  readonly estimator?: PluginOption<Estimator>;
  /** Rewrites each graph, once, before it runs. Default: none. */
  readonly optimizer?: PluginOption<Optimizer>;
  /** For `map`. Default: `wasm()` where it can run, else `js()`. */
  readonly devices?: readonly PluginOption<Device>[];
  /** Keeps results between runs. Default: none. */
  readonly store?: PluginOption<Store>;
  /** The application's container, for plugins that are not given here, and for what providers inject. */
  readonly container?: DependencyContainer;
  /** The most runs and streams at once, nested ones apart. One more is refused with OVERLOADED. Default: no limit. */
  readonly maxRuns?: number;
  /** The most nodes in the unfinished children of a run, each child counting as 32 at least. Default: 10,000,000. */
  readonly maxChildNodes?: number;
  /** The most rounds of a loop, which is an expansion that returns another. Default: 2,000,000. */
  readonly maxRounds?: number;
  /** Milliseconds to wait after a node's n-th failure, unless its task says. Default: 20, doubling up to 10,000. */
  readonly backoff?: Backoff;
  /** Milliseconds that a cancelled call has to stop, before its worker is killed or it is left behind. Default: 250. */
  readonly grace?: number;
  /** Default: the system's. */
  readonly clock?: Clock;
}

/** What an engine falls back on. The front door, `createEngine`, has the built-in plugins here. */
export interface EngineDefaults {
  resources(): Resources;
  allocator(): Allocator;
  tracker(): ResourceTracker;
  devices(): Promise<readonly Device[]>;
  optimize(graph: Graph, optimizer: Optimizer, estimator: Estimator | undefined): Promise<Graph>;
  /** Whether each pair of constants is equal to the optimizers. Without it, a graph with such is rewritten for each run. */
  areEqual?(pairs: readonly (readonly [unknown, unknown])[]): Promise<boolean>;
  /** The tracker could only repeat the engine's own count, so it need not be asked while nobody else has it. */
  readonly trackerOnlyCounts?: boolean;
}

/** A value for each input of a graph, by name. */
export type Inputs = Readonly<Record<string, unknown>> | object;

/** What runs and streams have in common. */
export interface CommonOptions {
  /** Only what they need runs. Default: the nodes that nothing uses. */
  readonly outputs?: readonly (Node | string)[] | 'all';
  readonly signal?: AbortSignal;
  /** Answers a task's `this.ask(question)`. */
  // A method, so that a function which declares the type of its question is accepted.
  answer?(this: void, question: unknown, asker: { readonly node: string; readonly worker: string }): unknown;
  /** After a failure: start nothing more, or run all that does not depend on it. Default: `'stop'`. */
  readonly onError?: 'stop' | 'continue';
  /** Listeners for the events of this run alone. */
  readonly on?: RunListeners;
  /** Whom it is for. Tenants share what is scarce by their weights. Default: nobody, or that of the run it is nested in. */
  readonly tenant?: string | undefined;
  /** Its nodes start before those of runs with a lower one. Default: 0, or that of the run it is nested in. */
  readonly priority?: number | undefined;
}

export interface RunOptions extends CommonOptions {
  readonly inputs?: Inputs;
  /** Nodes of this run in flight at once. Default: each worker's slots, and 64 on `main`. */
  readonly concurrency?: number;
  /** The name of a job in the store. A node that it has finished before is not run again. */
  readonly resume?: string;
  /**
   * With `resume`, if the graph, its code or its inputs have changed: reject with JOB_MISMATCH, run what has changed and
   * what uses it again, or keep every recorded node. Default: `'refuse'`, but an edit to a task that has no `version` is
   * only a warning.
   */
  readonly onChange?: 'refuse' | 'rerun' | 'keep';
  /** Records `result.trace`. */
  readonly trace?: boolean;
}

export interface StreamOptions extends CommonOptions {
  /** Items that have been read and not yet taken. Default: 64, or 128 for each worker's slot, or two groups. */
  readonly concurrency?: number;
  /** False gives each item as soon as it is done. Default: true. */
  readonly ordered?: boolean;
}

export type CallOptions = Pick<CommonOptions, 'signal' | 'answer' | 'on' | 'tenant' | 'priority'>;

export interface EachOptions<Rest extends unknown[] = unknown[]>
  extends CallOptions, Pick<RunOptions, 'onError' | 'concurrency'> {
  /** The arguments that follow the item in every call. */
  readonly with?: Readonly<Rest>;
}

/** The options of `each`, which are needed if a task has more than one parameter. */
export type EachOptionsFor<Args extends unknown[]> =
  [] extends Rest<Args>
    ? [options?: EachOptions<Rest<Args>>]
    : [options: EachOptions<Rest<Args>> & Required<Pick<EachOptions<Rest<Args>>, 'with'>>];

export interface CloseOptions {
  /** Milliseconds for which runs may go on before they are cancelled. Default: 0. */
  readonly drain?: number;
}

export const ENGINE_RULES: Record<keyof EngineOptions, Rule> = {
  resources: rules.anything,
  limits: rules.anything,
  machine: rules.name,
  tenants: TENANTS_RULE,
  transports: rules.array,
  allocator: rules.anything,
  tracker: rules.anything,
  estimator: rules.anything,
  optimizer: rules.anything,
  devices: rules.array,
  store: rules.anything,
  container: {
    expected: 'a tsyringe container',
    accepts: (value) => typeof (value as DependencyContainer | null)?.createChildContainer === 'function',
  },
  maxRuns: rules.limit,
  maxChildNodes: rules.limit,
  maxRounds: rules.limit,
  backoff: BACKOFF_RULE,
  grace: rules.milliseconds,
  clock: {
    expected: 'an object with now() and setTimer()',
    accepts: (value) => typeof (value as Clock | null)?.now === 'function' && 'setTimer' in (value as Clock),
  },
};

const COMMON_RULES: Record<keyof CommonOptions | 'concurrency', Rule> = {
  outputs: { expected: 'an array of nodes, or "all"', accepts: (value) => value === 'all' || Array.isArray(value) },
  signal: rules.signal,
  answer: rules.function,
  onError: rules.oneOf('stop', 'continue'),
  on: rules.object,
  tenant: rules.name,
  priority: rules.number,
  concurrency: rules.limit,
};

export const RUN_RULES: Record<keyof RunOptions, Rule> = {
  ...COMMON_RULES,
  inputs: rules.object,
  resume: rules.name,
  onChange: rules.oneOf('refuse', 'rerun', 'keep'),
  trace: rules.boolean,
};

export const STREAM_RULES: Record<keyof StreamOptions, Rule> = { ...COMMON_RULES, ordered: rules.boolean };

const { signal, answer, on, tenant, priority, onError, concurrency } = COMMON_RULES;

export const CALL_RULES: Record<keyof CallOptions, Rule> = { signal, answer, on, tenant, priority };

export const EACH_RULES: Record<keyof EachOptions, Rule> = { ...CALL_RULES, onError, concurrency, with: rules.array };

export const CLOSE_RULES: Record<keyof CloseOptions, Rule> = {
  drain: { expected: 'a number of milliseconds', accepts: (value) => typeof value === 'number' && value >= 0 },
};
