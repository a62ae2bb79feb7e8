import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import { isThenable, type Awaitable } from '../../../base/awaitable.js';
import type { Journal, Store } from '../../../plugins/store.js';
import type { Codec } from '../encoding/codec.js';
import { Slab } from '../encoding/slab.js';
import { Unstorable } from '../encoding/write-value.js';
import type { JobContext } from '../keys/key-context.js';
import { settled, type Steps } from '../steps.js';
import { storeFailure } from '../store-failure.js';
import {
  askAboutJob,
  checkJobName,
  COMPLETE,
  jobLocked,
  loadEntry,
  keyOfChild,
  keyOfNode,
  keyOfTry,
} from './journal-entries.js';
import { Revisions, type Revision } from './revisions.js';

/** An open job's journal in terms of nodes and values. */
export class JobJournal {
  readonly name: string;
  readonly #journal: Journal;
  readonly #codec: Codec;
  /** The keys that earlier runs left. */
  readonly #earlier = new Set<string>();
  readonly #revisions = new Revisions();
  /** By its key, the present try of each expansion that has `retries` and has had a child in this run. */
  readonly #tries = new Map<string, number>();
  readonly #writes = new Set<PromiseLike<unknown>>();
  readonly #slab = new Slab();
  /** A store that joins writes gives one promise for them all, which is then followed once. */
  #latest: { readonly answer: PromiseLike<void>; readonly write: PromiseLike<void> } | undefined;
  #closing = false;

  static async open(store: Store, name: string, codec: Codec, signal?: AbortSignal): Promise<JobJournal> {
    checkJobName(name);
    const journal = await unlessAborted(Promise.resolve(askAboutJob(name, 'open', () => store.openJob(name))), signal);
    if (journal === undefined) throw jobLocked(name);
    return new JobJournal(name, journal, codec);
  }

  private constructor(name: string, journal: Journal, codec: Codec) {
    this.name = name;
    this.#journal = journal;
    this.#codec = codec;
  }

  /** Whether earlier runs have left anything. */
  get isResumed(): boolean {
    return this.#journal.keys.length > 0;
  }

  /** What a call must wait for, if anything. */
  paused(): PromiseLike<void> | undefined {
    return this.#journal.paused?.();
  }

  get mayPause(): boolean {
    return this.#journal.paused !== undefined;
  }

  /** Comes before all else. */
  *readIndex(): Steps<void> {
    for (const key of this.#journal.keys) yield this.#earlier.add(key);
    yield* this.#revisions.read(this.#earlier, (key) => this.loadEntry(key));
  }

  hasEntry(key: string): boolean {
    // What is asked after the end is of no use, and the journal may be gone.
    return this.#earlier.has(key) && !this.#closing;
  }

  loadEntry(key: string): Awaitable<{ readonly value: unknown }> {
    return loadEntry(this.name, this.#journal, this.#codec, key);
  }

  writeEntry(key: string, value: unknown): Awaitable<void> {
    // A run that is cancelled does not wait for its questions to the store, whose answers may come after its end.
    if (this.#closing && key !== COMPLETE) return undefined;
    const entry = this.#codec.encode(key, value, this.#slab);
    let answer: Awaitable<void>;
    try {
      answer = this.#journal.set(key, entry);
    } catch (cause) {
      throw this.#writeFailure(cause);
    }
    if (!isThenable(answer)) return undefined;
    if (answer !== this.#latest?.answer) this.#latest = { answer, write: this.#follow(answer) };
    return this.#latest.write;
  }

  /** The `suffix` of an expansion's child. A run's first child goes on with the try that an earlier run was at. */
  *suffixBelow(context: JobContext, node: number, attempt: number): Steps<string> {
    const { view } = context;
    if (view.retries(node) === 0) return yield* this.earlierSuffixBelow(context, node);
    const suffix = this.#revisedBelow(context, node);
    const key = keyOfTry(view.id(node), suffix);
    // An attempt whose `build` threw had no child, and has not used up a try.
    const isNext = attempt > 1 && this.#tries.has(key);
    const number = (this.#tries.get(key) ?? (yield* this.#earlierTry(key))) + Number(isNext);
    this.#tries.set(key, number);
    if (isNext) yield this.writeEntry(key, number);
    return withTry(suffix, number);
  }

  /** That of the last child that it had in an earlier run. */
  *earlierSuffixBelow(context: JobContext, node: number): Steps<string> {
    if (!this.isResumed) return context.suffix;
    const suffix = this.#revisedBelow(context, node);
    return withTry(suffix, yield* this.#earlierTry(keyOfTry(context.view.id(node), suffix)));
  }

  /** Whether the node is an expansion that had a child in an earlier run. */
  hasChild(context: JobContext, node: number): boolean {
    if (!this.isResumed || !context.view.isExpansion(node)) return false;
    return this.#earlier.has(keyOfChild(context.view.id(node), this.#revisedBelow(context, node)));
  }

  setAside(revision: Revision): Awaitable<void> {
    return this.writeEntry(this.#revisions.add(revision), revision);
  }

  markIncomplete(): Awaitable<void> {
    return this.#earlier.delete(COMPLETE) ? this.writeEntry(COMPLETE, false) : undefined;
  }

  /** Whether an earlier run finished the node. */
  has(context: JobContext, node: number): boolean {
    return this.#earlier.size > 0 && this.#earlier.has(this.#keyOf(context, node));
  }

  load(context: JobContext, node: number): Awaitable<{ readonly value: unknown }> {
    return this.loadEntry(this.#keyOf(context, node));
  }

  record(context: JobContext, node: number, value: unknown): Awaitable<void> {
    try {
      return this.writeEntry(this.#keyOf(context, node), value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      throw new DagwrightError(
        'NOT_CLONEABLE',
        `Job ${quote(this.name)} cannot record node ${quote(context.view.id(node))}, because of ${error.message} in ` +
          'its value. Return plain data, use registerClass(), make the node "transient", or run without "resume".',
      );
    }
  }

  async close(succeeded: boolean): Promise<void> {
    this.#closing = true;
    try {
      await Promise.allSettled(this.#writes);
      if (succeeded) await this.writeEntry(COMPLETE, true);
    } finally {
      await askAboutJob(this.name, 'close', () => this.#journal.close());
    }
  }

  #follow(answer: PromiseLike<void>): PromiseLike<void> {
    const write = answer.then(undefined, (cause: unknown) => {
      throw this.#writeFailure(cause);
    });
    const forget = (): boolean => this.#writes.delete(write);
    this.#writes.add(write);
    write.then(forget, forget);
    return write;
  }

  #writeFailure(cause: unknown): DagwrightError {
    return storeFailure(`write to the journal of job ${quote(this.name)}`, cause);
  }

  *#earlierTry(key: string): Steps<number> {
    return this.#earlier.has(key) ? ((yield* settled(this.loadEntry(key))).value as number) : 1;
  }

  #keyOf({ view, suffix }: JobContext, node: number): string {
    const id = view.id(node);
    return keyOfNode(id, suffix + this.#revisions.suffixOfNode(id));
  }

  #revisedBelow({ view, suffix }: JobContext, node: number): string {
    return suffix + this.#revisions.suffixBelow(view.id(node));
  }
}

function withTry(suffix: string, number: number): string {
  return number === 1 ? suffix : `${suffix} ${number}`;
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
