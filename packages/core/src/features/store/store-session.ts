import type { Awaitable } from '../../base/awaitable.js';
import type { DagwrightError } from '../../base/dagwright-error.js';
import type { ValueSource } from '../../driver/value-requests.js';
import type { Store } from '../../plugins/store.js';
import type { Program } from '../../program/program.js';
import { Cache } from './cache/cache.js';
import { CallTable, type Requester } from './cache/equal-calls.js';
import { LastCalls } from './cache/last-calls.js';
import { loadCodec } from './encoding/codec.js';
import { contextOf, GraphSource } from './graph-source.js';
import { JobJournal } from './jobs/job-journal.js';
import { Reconciler, type OnChange } from './jobs/reconciler.js';
import type { InputValues } from './keys/key-context.js';
import { blankKeys, isWorthAMemo, recallKeys, rememberKeys } from './keys/key-memo.js';
import { NodeTerms } from './keys/node-terms.js';
import { ValueWatch } from './keys/value-watch.js';
import { Pacer, perform, type Steps } from './steps.js';

export interface SessionRequest {
  readonly store: Store;
  readonly program: Program;
  /** Calls are shared among the sessions that have the same. */
  readonly engine: object;
  readonly requester: Requester;
  /** The name of the job, if the run is one. */
  readonly resume: string | undefined;
  readonly onChange: OnChange;
  readonly signal: AbortSignal | undefined;
  readonly hearsMisses: () => boolean;
  readonly warn: (error: DagwrightError) => void;
}

/** A store as one run, or one stream, uses it. */
export interface StoreSession {
  /** Once for a run, or for each item. `inputs` has the value of every needed node that is not to be computed. */
  sourceFor(inputs: InputValues): Awaitable<ValueSource>;
  /** What its requester may wait for, or who may wait for it, has changed. */
  reviewWaits(): void;
  /** Waits for what is being written, and lets go of the job. Rejects if a write failed that nobody was told of. */
  close(succeeded: boolean): Promise<void>;
}

export async function openSession(request: SessionRequest): Promise<StoreSession> {
  const { store, program, resume, signal, warn } = request;
  const codec = await loadCodec();
  const cache = new Cache(store, codec, warn);
  const job = resume === undefined ? undefined : await JobJournal.open(store, resume, codec, signal);
  const reconciler = job && new Reconciler(job, request.onChange, warn);
  const callTable = new CallTable(request.engine, request.requester);
  const lastCalls = new LastCalls(cache, codec, request.hearsMisses);
  const [watch, pacer] = [new ValueWatch(codec), new Pacer()];
  const context = contextOf(program, {
    codec,
    cache,
    job,
    reconciler,
    callTable,
    lastCalls,
    watch,
    pacer,
    hasCache: store.journalsOnly !== true,
    suffix: '',
  });
  // What a journal holds stands in keys as its value, and the memo knows nothing of that.
  const usesMemo = isWorthAMemo(context) && job?.isResumed !== true;

  function* createSource(inputs: InputValues): Steps<ValueSource> {
    if (reconciler !== undefined) yield* reconciler.begin(context, inputs);
    watch.itemAdded();
    const terms = new NodeTerms(context, inputs);
    const memo = usesMemo ? yield* recallKeys(store, context, terms, inputs) : undefined;
    const source = yield* new GraphSource(context, { inputs, terms, keys: memo ?? blankKeys(context) }).prepare();
    if (memo !== undefined && terms.areStable) rememberKeys(store, program, memo);
    return source;
  }

  const idle =
    job === undefined && context.cached.all.length === 0 && !program.grows ? new GraphSource(context) : undefined;
  return {
    sourceFor: (inputs) => idle ?? perform(createSource(inputs), signal),
    reviewWaits: () => callTable.review(),
    async close(succeeded) {
      watch.confirmAll();
      try {
        await job?.close(succeeded);
        lastCalls.flush();
      } finally {
        await cache.close().finally(() => callTable.close());
      }
    },
  };
}
