import { DagwrightError } from '../errors/dagwright-error.js';
import type { Node } from '../graph/node.js';
import type { Store } from '../plugins/store.js';

/** What a job had recorded when it was read. */
export interface StoredJob {
  readonly name: string;
  /** Whether its last run succeeded. */
  readonly complete: boolean;
  /** The ids of its finished nodes. */
  readonly nodes: readonly string[];
  has(node: Node | string): boolean;
  /** Loads a finished node's value. Rejects with NO_VALUE for any other node. */
  get<Value = unknown>(node: Node<Value> | string): Promise<Value>;
}

/** Rejects with UNKNOWN_JOB if the store has no such job. */
export async function readJob(_store: Store, _name: string): Promise<StoredJob> {
  throw new DagwrightError('UNSUPPORTED', 'Jobs cannot be read yet.');
}

/** Rejects with JOB_LOCKED while the job runs. Does nothing if there is no such job. */
export async function deleteJob(_store: Store, _name: string): Promise<void> {
  throw new DagwrightError('UNSUPPORTED', 'Jobs cannot be deleted yet.');
}
