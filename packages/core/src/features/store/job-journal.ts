import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';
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
  keyOfTry,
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
  /** By its key, the present try of each expansion that has `retries` and has had a child in this run. */
  readonly #tries = new Map<string, number>();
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
    const before = this.#earlier.size > 0 ? yield* this.#identityAt(IDENTITY) : undefined;
    yield* this.#reconcile(IDENTITY, keyContext, before, now);
    if (this.#earlier.has(COMPLETE)) yield this.#write(COMPLETE, false);
    this.#begun = true;
  }

  /** The same for the child of the expansion with this id. */
  *beginChild(expansion: string, keyContext: KeyContext, facts: ChildFacts): Steps<void> {
    const key = keyOfChild(expansion, keyContext.tries);
    const before = this.#earlier.has(key) && !this.#closing ? yield* this.#identityAt(key) : undefined;
    // It takes the form that it had, since a constant may equal a transient value by chance in only one of the runs.
    const transient = before === undefined ? facts.transient : before.constants && (facts.transient ?? new Set());
    const now = yield* identify(this.#name, keyContext, new Map(), { ...facts, transient });
    yield* this.#reconcile(key, keyContext, before, now, expansion);
  }

  /** The `tries` of an expansion's child. A run's first child goes on with the try that an earlier run was at. */
  *triesBelow({ view, tries }: KeyContext, node: number, attempt: number): Steps<string> {
    const mayRetry = view.retries(node) > 0;
    if (!mayRetry && this.#earlier.size === 0) return tries;
    const key = keyOfTry(view.id(node), tries);
    const isUnread = this.#earlier.has(key) && !this.#tries.has(key);
    const recorded = isUnread ? ((yield* settled(this.#load(key))).value as number) : 1;
    // An attempt whose `build` threw had no child, and has not used up a try.
    const isNext = attempt > 1 && this.#tries.has(key);
    const number = (this.#tries.get(key) ?? recorded) + Number(isNext);
    if (mayRetry) this.#tries.set(key, number);
    if (isNext) yield this.#write(key, number);
    return number === 1 ? tries : `${tries} ${number}`;
  }

  /** JOB_MISMATCH if the expansion, which now has no child, had one in an earlier run. */
  objectionToValue({ view, tries }: KeyContext, node: number): DagwrightError | undefined {
    if (this.#earlier.size === 0 || !this.#earlier.has(keyOfChild(view.id(node), tries))) return undefined;
    return jobMismatch(this.#name, 'it has no nodes now', view.id(node));
  }

  /** Whether an earlier run finished the node. */
  has({ view, tries }: KeyContext, node: number): boolean {
    return this.#earlier.size > 0 && this.#earlier.has(keyOfNode(view.id(node), tries));
  }

  load({ view, tries }: KeyContext, node: number): Awaitable<{ readonly value: unknown }> {
    return this.#load(keyOfNode(view.id(node), tries));
  }

  record({ view, tries }: KeyContext, node: number, value: unknown): Awaitable<void> {
    try {
      return this.#write(keyOfNode(view.id(node), tries), value);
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

  *#identityAt(key: string): Steps<JobIdentity> {
    return (yield* settled(this.#load(key))).value as JobIdentity;
  }

  *#reconcile(
    key: string,
    keyContext: KeyContext,
    before: JobIdentity | undefined,
    now: JobIdentity,
    expansion?: string,
  ): Steps<void> {
    const isFinished = (node: number): boolean => this.has(keyContext, node);
    if (before === undefined || (yield* reconcile(this.#name, keyContext, before, now, isFinished, expansion)))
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
