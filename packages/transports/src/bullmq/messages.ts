import type { Resources, TaskVersion } from 'dagwright/core';
import type { FromMachine, ToMachine } from '../protocol/messages.js';

/** A job's data. One with no `batch` stands for a node that waits in its engine. See Demand. */
export interface BatchJob {
  /** The member that added it, and the generation of the server's data at that time. */
  readonly engine: string;
  readonly generation: string;
  readonly batch?: number | undefined;
  readonly tasks: readonly TaskVersion[];
  readonly cost: Resources;
  /** In a machine's own queue. See SlotEpochs. */
  readonly target?: { readonly worker: string; readonly slot: number; readonly epoch: number } | undefined;
  /** The batch, in Base64. A large one goes to the inbox of the worker that takes the job. */
  readonly bytes?: string | undefined;
}

export type FromWorkerSide =
  | FromMachine
  /** Comes before all else about a batch. */
  | { readonly type: 'taken'; readonly batch: number; readonly worker: string; readonly slot: number }
  /** Its job has ended, and it was not run. `hasStalled`: because some worker had taken it, and lost its lock. */
  | { readonly type: 'returned'; readonly batch: number; readonly hasStalled: boolean }
  /** Every job of an earlier generation that this worker runs has been told of. */
  | { readonly type: 'generation'; readonly generation: string };

export type FromEngineSide =
  | ToMachine
  /** The engine has heard of a failure in the batch, and has removed the jobs that must not start after that. */
  | { readonly type: 'resume'; readonly batch: number };
