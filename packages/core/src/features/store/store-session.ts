import type { Awaitable } from '../../base/awaitable.js';
import type { DagwrightError } from '../../base/dagwright-error.js';
import type { ValueSource } from '../../driver/value-requests.js';
import type { Store } from '../../plugins/store.js';
import type { Program } from '../../program/program.js';
import { Cache } from './cache.js';
import { loadCodec } from './encoding/codec.js';
import { contextOf, GraphSource } from './graph-source.js';
import { JobJournal } from './job-journal.js';
import { perform, type Steps } from './steps.js';

export interface SessionRequest {
  readonly store: Store;
  readonly program: Program;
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

export async function openSession(request: SessionRequest): Promise<StoreSession> {
  const { store, program, resume, signal } = request;
  const codec = await loadCodec();
  const cache = new Cache(store, codec, (error) => request.warn(error));
  const job = resume === undefined ? undefined : await JobJournal.open(store, resume, codec, signal);
  const context = contextOf(program, { codec, cache, job, tries: '' });

  function* createSource(inputs: ReadonlyMap<number, unknown>): Steps<ValueSource> {
    if (job !== undefined) yield* job.begin(context, inputs);
    return yield* new GraphSource(context, inputs).prepare();
  }

  const idle = job === undefined && context.pureNodes.length === 0 ? new GraphSource(context, new Map()) : undefined;
  return {
    sourceFor: (inputs) => idle ?? perform(createSource(inputs), signal),
    async close(succeeded) {
      try {
        await job?.close(succeeded);
      } finally {
        await cache.close();
      }
    },
  };
}
