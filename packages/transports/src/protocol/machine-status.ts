import type { Resources, TaskVersion } from 'dagwright/core';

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
