import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Journal, Store } from '../../plugins/store.js';
import type { Codec } from './encoding/codec.js';
import { Unstorable } from './encoding/write-value.js';
import { identify, jobMismatch, reconcile, type ChildFacts, type JobIdentity } from './job-identity.js';
import {
  askAboutJob,
  checkJobName,
  COMPLETE,
  IDENTITY,
  jobLocked,
  keyOfChild,
  keyOfNode,
  loadEntry,
} from './journal-entries.js';
import type { KeyContext } from './node-keys.js';
import { settled, type Steps } from './steps.js';

/** An open job's journal in terms of nodes and values. */
export class JobJournal {
  readonly #name: string;
  readonly #journal: Journal;
  readonly #codec: Codec;
  /** The keys that earlier runs left. */
  readonly #earlier = new Set<string>();
  readonly #writes = new Set<PromiseLike<unknown>>();
  #begun = false;
  #closing = false;

  static async open(store: Store, name: string, codec: Codec, signal?: AbortSignal): Promise<JobJournal> {
    checkJobName(name);
    const journal = await unlessAborted(Promise.resolve(askAboutJob(name, 'open', () => store.openJob(name))), signal);
    if (journal === undefined) throw jobLocked(name);
    return new JobJournal(name, journal, codec);
  }

  private constructor(name: string, journal: Journal, codec: Codec) {
    this.#name = name;
    this.#journal = journal;
    this.#codec = codec;
  }

  /** Records what the job is, or checks that it still is that. */
  *begin(keyContext: KeyContext, inputs: ReadonlyMap<number, unknown>): Steps<void> {
    const now = yield* identify(this.#name, keyContext, inputs);
    for (const key of this.#journal.keys) yield this.#earlier.add(key);
    yield* this.#reconcile(keyContext, now, this.#earlier.size > 0, undefined);
    if (this.#earlier.has(COMPLETE)) yield this.#write(COMPLETE, false);
    this.#begun = true;
  }

  /** The same for the child of the expansion with this id. */
  *beginChild(expansion: string, keyContext: KeyContext, facts: ChildFacts): Steps<void> {
    const now = yield* identify(this.#name, keyContext, new Map(), facts);
    if (!this.#closing) yield* this.#reconcile(keyContext, now, this.#earlier.has(keyOfChild(expansion)), expansion);
  }

  /** JOB_MISMATCH if the expansion, which now has no child, had one in an earlier run. */
  objectionToValue(view: GraphView, node: number): DagwrightError | undefined {
    if (this.#earlier.size === 0 || !this.#earlier.has(keyOfChild(view.id(node)))) return undefined;
    return jobMismatch(this.#name, 'it has no nodes now', view.id(node));
  }

  /** Whether an earlier run finished the node. */
  has(view: GraphView, node: number): boolean {
    return this.#earlier.size > 0 && this.#earlier.has(keyOfNode(view.id(node)));
  }

  load(view: GraphView, node: number): Awaitable<{ readonly value: unknown }> {
    return this.#load(keyOfNode(view.id(node)));
  }

  record(view: GraphView, node: number, value: unknown): Awaitable<void> {
    try {
      return this.#write(keyOfNode(view.id(node)), value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      throw new DagwrightError(
        'NOT_CLONEABLE',
        `Job ${quote(this.#name)} cannot record node ${quote(view.id(node))}, because of ${error.message} in its ` +
          'value. Return plain data, make the node "transient", or run without "resume".',
      );
    }
  }

  async close(succeeded: boolean): Promise<void> {
    this.#closing = true;
    try {
      await Promise.allSettled(this.#writes);
      if (succeeded && this.#begun) await this.#write(COMPLETE, true);
    } finally {
      await askAboutJob(this.#name, 'close', () => this.#journal.close());
    }
  }

  *#reconcile(keyContext: KeyContext, now: JobIdentity, isKnown: boolean, expansion: string | undefined): Steps<void> {
    const key = expansion === undefined ? IDENTITY : keyOfChild(expansion);
    if (isKnown) {
      const before = (yield* settled(this.#load(key))).value as JobIdentity;
      const isFinished = (node: number): boolean => this.has(keyContext.view, node);
      if (!(yield* reconcile(this.#name, keyContext, before, now, isFinished, expansion))) return;
    }
    yield this.#write(key, now);
  }

  #load(key: string): Awaitable<{ readonly value: unknown }> {
    return loadEntry(this.#name, this.#journal, this.#codec, key);
  }

  #write(key: string, value: unknown): Awaitable<void> {
    // A run that is cancelled does not wait for its questions to the store, whose answers may come after its end.
    if (this.#closing && key !== COMPLETE) return undefined;
    const entry = this.#codec.encode(key, value);
    const write = askAboutJob(this.#name, 'write to the journal of', () => this.#journal.set(key, entry));
    if (isThenable(write)) {
      const forget = (): boolean => this.#writes.delete(write);
      this.#writes.add(write);
      write.then(forget, forget);
    }
    return write;
  }
}

/** A store may take long to find out whether a job's holder lives. A journal that comes too late is closed. */
function unlessAborted(opening: Promise<Journal | undefined>, signal?: AbortSignal): Promise<Journal | undefined> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(signal!.reason as Error);
      opening.then((journal) => journal?.close()).catch(() => {});
    };
    if (signal?.aborted === true) return abort();
    signal?.addEventListener('abort', abort);
    opening.then((journal) => {
      signal?.removeEventListener('abort', abort);
      resolve(journal);
    }, reject);
  });
}
