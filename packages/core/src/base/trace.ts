import type { Resources } from './resources.js';

/**
 * What happened in one run, as plain data. Times are milliseconds from the run's start. A `node`, `worker`, `from` or
 * `to` is an index into `nodes` or `workers`.
 */
export interface Trace {
  /** When the run started, in milliseconds since 1970. */
  readonly startedAt: number;
  readonly duration: number;
  readonly outcome: 'done' | 'failed' | 'aborted';
  /** The most nodes that the run allowed in flight at once, if it set a limit. */
  readonly concurrency?: number;
  /** Whom the run was for, if it said. */
  readonly tenant?: string;
  /** The run's, unless that was 0. */
  readonly priority?: number;
  /** Those of the engine's limits that its nodes' costs name. They are resources of no machine. */
  readonly limits?: readonly TraceLimit[];
  /** The same for its tenant's, each under the name of the resource or the limit that it caps. */
  readonly tenantLimits?: readonly TraceLimit[];
  readonly machines: readonly TraceMachine[];
  readonly workers: readonly TraceWorker[];
  /** In any order. Inputs, and nodes that never started, have no attempt. */
  readonly nodes: readonly TraceNode[];
  /** In any order, as are waits and transfers. */
  readonly attempts: readonly TraceAttempt[];
  readonly waits: readonly TraceWait[];
  readonly transfers: readonly TraceTransfer[];
}

export interface TraceMachine {
  readonly id: string;
  readonly capacity: Resources;
}

export interface TraceLimit {
  readonly name: string;
  /** How much may be held at once, or for a rate, be started in a window. The most that it was during the run. */
  readonly capacity: number;
  /** For a rate, the milliseconds of that window. */
  readonly per?: number;
}

export interface TraceWorker {
  readonly id: string;
  /** The id of its machine. */
  readonly machine: string;
  /** How many nodes it runs at once. */
  readonly slots: number;
}

export interface TraceNode {
  readonly id: string;
  /** The name of its task or function. Absent for an input. */
  readonly task?: string;
  readonly cost: Resources;
  /** The nodes among its arguments. */
  readonly arguments: readonly number[];
  /** The bytes of its value. Absent if it has none, or it was never measured. */
  readonly size?: number;
  /** Other nodes that it waited for: those of its `when` and `after`, or the expansion that built its round of a loop. */
  readonly after?: readonly number[];
  /** The expansion whose child it belongs to. That one's own attempt is its `build`, and its value comes with its child's end. */
  readonly parent?: number;
  /** Its `when` was falsy, so it has the value undefined, and no attempt. */
  readonly notCalled?: boolean;
  /** The worker or the machine that it had to run on. */
  readonly pin?: string;
  /** Its own, unless that was 0. That of an expansion is added to those of its child's nodes. */
  readonly priority?: number;
  /** The most calls at once that its task allowed, if that set a limit. */
  readonly concurrency?: number;
}

export interface TraceAttempt {
  readonly node: number;
  readonly worker: number;
  /** Which of the worker's slots it took, from 0. Absent where the worker does not tell. */
  readonly slot?: number;
  /** For a task that takes groups: how many calls ran as one. They have the same times, and held one cost together. */
  readonly group?: number;
  /** 1 for the first try. */
  readonly attempt: number;
  /** When its arguments were all at hand, or when the attempt before it ended. */
  readonly ready: number;
  readonly start: number;
  readonly end: number;
  /** `lost`: its worker was. `cancelled`: the run stopped, or took the call back. `reused`: a store had its value. */
  readonly outcome: 'done' | 'failed' | 'timeout' | 'lost' | 'cancelled' | 'reused';
  /** The error's name and message, or what was thrown. Each of its causes follows on a line of its own. */
  readonly error?: string;
  /** It is no call, but the moment at which the node's `fallback` gave its value. */
  readonly fallback?: boolean;
}

/** A time in which a node was ready but did not run. Time from `ready` to `start` that none covers is for a worker. */
export interface TraceWait {
  readonly node: number;
  /**
   * For a free worker, for a machine's resources, under a `concurrency`, before a retry, for its group to fill, or under a
   * limit of the engine or of its tenant.
   */
  readonly reason: 'worker' | 'resources' | 'concurrency' | 'backoff' | 'group' | 'limit';
  readonly start: number;
  readonly end: number;
  /** For `resources`, the names in its cost, such as `gpu, memory`. For `limit`, which: `api`, `cpu of tenant "acme"`. */
  readonly detail?: string;
}

/** A node's value on its way between two workers. */
export interface TraceTransfer {
  readonly node: number;
  readonly from: number;
  readonly to: number;
  readonly bytes: number;
  readonly start: number;
  /** The same as `start` where only the moment is known. */
  readonly end: number;
}
