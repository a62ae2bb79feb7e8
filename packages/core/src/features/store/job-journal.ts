import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { isThenable, type Awaitable } from '../../base/awaitable.js';
import type { Journal, Store } from '../../plugins/store.js';
import { Unstorable } from './encoding/write-value.js';
import { identify, reconcile, type JobIdentity } from './job-identity.js';
import { askAboutJob, checkJobName, COMPLETE, IDENTITY, jobLocked, keyOfNode, loadEntry } from './journal-entries.js';
import type { KeyContext } from './node-keys.js';
import { settled, type Steps } from './steps.js';

/** An open job's journal in terms of nodes and values. */
export class JobJournal {
  readonly #name: string;
  readonly #journal: Journal;
  readonly #keyContext: KeyContext;
  /** The keys that earlier runs left. */
  readonly #earlier = new Set<string>();
  readonly #writes = new Set<PromiseLike<unknown>>();
  #begun = false;
  #closing = false;

  static async open(store: Store, name: string, keyContext: KeyContext, signal?: AbortSignal): Promise<JobJournal> {
    checkJobName(name);
    const journal = await unlessAborted(Promise.resolve(askAboutJob(name, 'open', () => store.openJob(name))), signal);
    if (journal === undefined) throw jobLocked(name);
    return new JobJournal(name, journal, keyContext);
  }

  private constructor(name: string, journal: Journal, keyContext: KeyContext) {
    this.#name = name;
    this.#journal = journal;
    this.#keyContext = keyContext;
  }

  /** Records what the job is, or checks that it still is that. */
  *begin(inputs: ReadonlyMap<number, unknown>): Steps<void> {
    const now = yield* identify(this.#name, this.#keyContext, inputs);
    for (const key of this.#journal.keys) yield this.#earlier.add(key);
    let isNews = true;
    if (this.#earlier.size > 0) {
      const before = (yield* settled(this.#load(IDENTITY))).value as JobIdentity;
      isNews = yield* reconcile(this.#name, this.#keyContext, before, now, (node) => this.has(node));
    }
    if (isNews) yield this.#write(IDENTITY, now);
    if (this.#earlier.has(COMPLETE)) yield this.#write(COMPLETE, false);
    this.#begun = true;
  }

  /** Whether an earlier run finished the node. */
  has(node: number): boolean {
    return this.#earlier.size > 0 && this.#earlier.has(this.#keyOf(node));
  }

  load(node: number): Awaitable<{ readonly value: unknown }> {
    return this.#load(this.#keyOf(node));
  }

  record(node: number, value: unknown): Awaitable<void> {
    // A run that is cancelled does not wait for its questions to the cache, whose answers may come after its end.
    if (this.#closing) return undefined;
    try {
      return this.#write(this.#keyOf(node), value);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      throw new DagwrightError(
        'NOT_CLONEABLE',
        `Job ${quote(this.#name)} cannot record node ${quote(this.#keyContext.view.id(node))}, because of ` +
          `${error.message} in its value. Return plain data, or run without "resume".`,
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

  #keyOf(node: number): string {
    return keyOfNode(this.#keyContext.view.id(node));
  }

  #load(key: string): Awaitable<{ readonly value: unknown }> {
    return loadEntry(this.#name, this.#journal, this.#keyContext.codec, key);
  }

  #write(key: string, value: unknown): Awaitable<void> {
    const entry = this.#keyContext.codec.encode(key, value);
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
