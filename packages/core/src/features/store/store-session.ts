import type { DagwrightError } from '../../base/dagwright-error.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Awaitable } from '../../base/awaitable.js';
import type { Store } from '../../plugins/store.js';
import type { ValueSource } from '../../driver/value-requests.js';
import { Cache } from './cache.js';
import { CallText } from './call-text.js';
import { loadCodec } from './encoding/codec.js';
import { JobJournal } from './job-journal.js';
import type { KeyContext } from './node-keys.js';
import { perform, type Steps } from './steps.js';
import { RunStore, type RunStoreContext } from './run-store.js';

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
  sourceFor(inputs: ReadonlyMap<number, unknown>): Awaitable<ValueSource>;
  /** Waits for what is being written, and lets go of the job. Rejects if a write failed that nobody was told of. */
  close(succeeded: boolean): Promise<void>;
}

/** For a graph with nothing to store, which then runs as fast as with no store. */
const IDLE: ValueSource = {
  reused: new Map(),
  durable: false,
  looksUp: () => false,
  lookUp: () => undefined,
  canRun: () => false,
  kept: () => undefined,
  saves: () => false,
  save: () => undefined,
};

export async function openSession(request: SessionRequest): Promise<StoreSession> {
  const { store, view, outputs, resume, signal } = request;
  const codec = await loadCodec();
  const cache = new Cache(store, view, codec, (error) => request.warn(error));
  const keyContext: KeyContext = {
    view,
    codec,
    calls: new CallText(view, codec),
    refuse: (node, reason) => cache.refuse(node, 'its arguments', reason),
  };
  const needed = view.needed(outputs);
  const pureNodes = view.order.filter((node) => needed[node] === 1 && view.task(node)?.pure === true);
  const job = resume === undefined ? undefined : await JobJournal.open(store, resume, keyContext, signal);
  const context: RunStoreContext = { ...keyContext, outputs: new Set(outputs), pureNodes, cache, job };

  function* createRunStore(inputs: ReadonlyMap<number, unknown>): Steps<ValueSource> {
    if (job !== undefined) yield* job.begin(inputs);
    return yield* new RunStore(context, inputs).prepare();
  }

  return {
    sourceFor: (inputs) =>
      job === undefined && pureNodes.length === 0 ? IDLE : perform(createRunStore(inputs), signal),
    async close(succeeded) {
      try {
        await job?.close(succeeded);
      } finally {
        await cache.close();
      }
    },
  };
}
