import type { Resources } from '../resources/resources.js';
import type { Batch } from './messages.js';

/** A task as workers offer it. */
export interface TaskVersion {
  readonly name: string;
  readonly version?: string | undefined;
}

/**
 * Where a transport's workers take batches from, when the engine has no reason to choose one of them. Those workers must
 * guard their machines' capacity, and give each batch its `units`.
 */
export interface SharedQueue {
  /** The batch's `slot` means nothing. Either `TransportHost.taken` or `TransportHost.returned` must follow. */
  add(batch: Batch, details: QueueDetails): void;
  /** Takes a batch out, unless a worker has been quicker. */
  remove(batch: number): void;
  /** `TransportHost.waiting` may have gained work that no worker can run. */
  review(): void;
}

export interface QueueDetails {
  /** Beside the batch's `tasks`. */
  readonly tasks: readonly TaskVersion[];
  /** It goes ahead of those that wait, so that the values which it uses can be let go of. */
  readonly isUrgent: boolean;
}

/** Nodes that wait in the engine, and need the same of a worker. */
export interface WaitingWork {
  readonly task: TaskVersion;
  /** Of a machine, so without the engine's limits. */
  readonly cost: Resources;
  readonly nodes: number;
  /**
   * `worker`: none could run them. `room`: those that could are busy. Undefined if a further worker would not help, since
   * they are pinned, or wait for a limit.
   */
  readonly lacks: 'worker' | 'room' | undefined;
}
