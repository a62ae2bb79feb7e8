import { DagwrightError } from '../errors/dagwright-error.js';
import type { GraphView } from '../graph/graph-view.js';
import type { Awaitable } from '../plugins/awaitable.js';
import type { Store } from '../plugins/store.js';
import type { Keeper } from '../scheduler/keeper.js';

export interface SessionRequest {
  readonly store: Store;
  readonly view: GraphView;
  readonly outputs: readonly number[];
  /** The name of the job, if the run is one. */
  readonly resume: string | undefined;
  readonly signal: AbortSignal | undefined;
  warn(error: DagwrightError): void;
}

/** A store as one run, or one stream, uses it. */
export interface StoreSession {
  /** Once for a run, or for each item. `inputs` has the value of every needed node that is not to be computed. */
  keeper(inputs: ReadonlyMap<number, unknown>): Awaitable<Keeper>;
  /** Waits for what is being written, and lets go of the job. Rejects if a write failed that nobody was told of. */
  close(succeeded: boolean): Promise<void>;
}

export async function openSession(_request: SessionRequest): Promise<StoreSession> {
  throw new DagwrightError('UNSUPPORTED', 'Stores cannot be used yet.');
}
