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
  /** Whether other engines add to it too. A run then keeps few batches there, so that theirs do not wait long. */
  readonly isContested: boolean;
  /**
   * The batch's `slot` means nothing, and `tasks` has the versions of its own. Either `TransportHost.taken` or
   * `TransportHost.returned` must follow.
   */
  add(batch: Batch, tasks: readonly TaskVersion[]): void;
  /** Takes a batch out, unless a worker has been quicker. */
  remove(batch: number): void;
  /** `TransportHost.waiting` may have gained work that no worker can run. */
  review(): void;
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
