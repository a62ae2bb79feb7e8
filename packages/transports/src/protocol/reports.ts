import type { DagwrightError, Resources, TaskVersion, WaitingWork } from 'dagwright/core';

/** A worker process, and what it does for all its engines. */
export interface MachineReport {
  readonly name: string;
  readonly threads: number;
  /** Of each thread. */
  readonly slots: number;
  readonly tasks: readonly TaskVersion[];
  readonly capacity: Resources;
  readonly available: Resources;
  /** It finishes its calls, and takes no others. */
  readonly isDraining: boolean;
  readonly running: readonly RunningBatchReport[];
}

export interface RunningBatchReport {
  readonly worker: string;
  /** The host and process of the engine that sent it. */
  readonly engine?: string | undefined;
  /** Of the first of its calls, as are the next three. */
  readonly node: string;
  readonly run?: number | undefined;
  readonly tenant?: string | undefined;
  readonly job?: string | undefined;
  readonly tasks: readonly string[];
  readonly calls: number;
  /** Milliseconds since it went to its thread. */
  readonly elapsed: number;
}

/** An engine, and the nodes that wait in it. */
export interface EngineReport {
  /** Tells it from other engines of its process. */
  readonly id: string;
  /** Its host and process. */
  readonly name: string;
  readonly waiting: readonly WaitingWork[];
}

/** A queue of BullMQ's, with its jobs counted. */
export interface QueueReport {
  readonly name: string;
  /** For a shared queue: the task of each job's first call, and the least that a job costs. */
  readonly task?: TaskVersion;
  readonly cost?: Resources;
  /** For the queue of one machine. */
  readonly machine?: string;
  readonly waiting: number;
  readonly active: number;
}

export interface ClusterStatus {
  readonly machines: readonly MachineReport[];
  readonly engines: readonly EngineReport[];
  /** None for `tcp()`. */
  readonly queues: readonly QueueReport[];
  /** For `tcp()`, the workers that did not answer. */
  readonly unreachable: readonly { readonly address: string; readonly error: DagwrightError }[];
}
