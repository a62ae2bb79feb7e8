import type { Resources } from '../resources/resources.js';
import type { Awaitable } from '../base/awaitable.js';
import type { RunInfo } from './run-info.js';

/** Decides where, and in which order, nodes run. The engine still enforces pins, collocation and resources. */
export interface Allocator {
  /** Names it in errors. Default: its class's name. */
  readonly name?: string;
  /** Once, with the whole graph in view: an order, and workers for as many nodes as it likes. */
  plan?(problem: Problem): Awaitable<Plan>;
  /** A ready node that no plan placed. `workers` could all run it. Undefined: the first with room takes it. */
  place?(node: NodeToPlace, workers: readonly CandidateWorker[]): WorkerInfo | undefined;
}

export interface WorkerInfo {
  readonly id: string;
  readonly machine: string;
  /** How many nodes it runs at once. */
  readonly slots: number;
  /** The effort that it gets through in a unit of time. */
  readonly speed: number;
  /** How many nodes run on it, or wait for it alone, now. */
  readonly load: number;
}

export interface ReadyNode {
  readonly id: string;
  /** The name of its task or function. */
  readonly task: string;
  readonly cost: Resources;
  readonly effort: number;
  readonly priority: number;
}

/** What `place` is told of a node. */
export interface NodeToPlace extends ReadyNode {
  readonly run: RunInfo;
  /**
   * For each node among its arguments, the machine that has the value, and its bytes. One that the engine holds is on
   * `local`. It is worked out when it is first read, which must be before `place` returns.
   */
  readonly arguments: readonly { readonly machine: string; readonly size: number }[];
}

/** What `place` is told of a worker. The engine's limits count as resources of every machine. */
export interface CandidateWorker extends WorkerInfo {
  /** Its machine's. */
  readonly capacity: Resources;
  /** What this engine has not claimed of that, now. */
  readonly available: Resources;
}

/** What a planner is asked. Nodes and workers refer to each other by their index in these lists. */
export interface Problem {
  /** The nodes to run, each after its arguments. Inputs are at hand everywhere, and are not among them. */
  readonly nodes: readonly ProblemNode[];
  readonly workers: readonly WorkerInfo[];
  /** By machine id. The nodes that run on a machine at one time must fit in it together. No entry: no limits. */
  readonly capacities: ReadonlyMap<string, Resources>;
  /**
   * The bytes that pass between two different workers in a unit of time: one rate, or one for each `[from][to]`.
   * Infinity makes transfers free. Transfers occupy neither a worker nor each other.
   */
  readonly bandwidth: number | readonly (readonly number[])[];
  /** The time that every transfer between two different workers takes besides. Default: 0. */
  readonly latency?: number;
  /** The milliseconds that planning may take before it costs more than it can save. */
  readonly budget?: number;
  /** Aborted when the best plan so far is wanted at once. */
  readonly signal?: AbortSignal;
}

export interface ProblemNode extends ReadyNode {
  /** Its distinct arguments, with the bytes that each must send it. */
  readonly arguments: readonly { readonly node: number; readonly size: number }[];
  /** Its duration on each worker. Default: its effort over the worker's speed. */
  readonly durations?: readonly number[];
  /** The workers that could run it, given its pin, its cost and the tasks that they offer. Default: all. */
  readonly workers?: readonly number[];
  /** Nodes that have the same number here must share a worker. */
  readonly collocation?: number;
}

export interface Plan {
  /** In the order in which they should start. Nodes that are left out come after these. */
  readonly nodes: readonly PlannedNode[];
  /** When the last node ends. */
  readonly makespan?: number;
  /** No plan for the problem has a smaller makespan. */
  readonly lowerBound?: number;
  /** True only with a proof. */
  readonly optimal?: boolean;
}

export interface PlannedNode {
  readonly id: string;
  /** Undefined leaves the choice to `place`. */
  readonly worker?: string;
  readonly start?: number;
  readonly end?: number;
}
