import { randomBytes } from 'node:crypto';
import { describe, quote, rules } from 'dagwright/core';
import type { Awaitable, Journal, JournalReader, Store } from 'dagwright/core';
import { checkFactory, ensure, runContract, show, type ContractOptions } from './run-contract.js';
import { CACHE_KEYS, STORE_EXAMPLES, storeCases, type StoreCall } from './store-cases.js';

export interface StoreContractOptions extends ContractOptions {
  /** The stores that `create` makes share their contents. Each case then uses two, in turns. */
  readonly shared?: boolean;
}

const METHODS = ['get', 'has', 'set', 'openJob', 'readJob', 'deleteJob'] as const;

/**
 * Rejects with CONTRACT_BROKEN unless the store gives back whole what it was given, keeps keys and jobs apart, and lets
 * one caller at a time have a job. Its cache must have room for 2 MB. It need not be empty: each case has new keys.
 */
export async function checkStore(create: () => Awaitable<Store>, options: StoreContractOptions = {}): Promise<void> {
  checkFactory('checkStore', create);

  async function test(calls: readonly StoreCall[], doing: (activity: string) => void): Promise<void> {
    doing('Making the store');
    const stores = options.shared ? [await create(), await create()] : [await create()];
    for (const method of METHODS) {
      ensure(typeof stores[0]?.[method] === 'function', `The store has no method "${method}".`);
    }
    const trial = new Trial(stores, doing);
    try {
      for (const call of calls) await trial.make(call);
      await trial.finish();
    } catch (error) {
      await trial.clear().catch(() => {});
      throw error;
    }
    await trial.clear();
  }

  await runContract(
    {
      name: 'checkStore',
      cases: storeCases(),
      examples: STORE_EXAMPLES,
      timeout: 10_000,
      rules: { shared: rules.boolean },
      test,
      show: (calls) => calls.map(({ kind, ...rest }) => `${kind} ${show(rest)}`).join('\n'),
    },
    options,
  );
}

/** What a job should hold, and its journal while that is open. */
interface Job {
  readonly entries: Map<string, Buffer>;
  journal: Journal | undefined;
}

/** One case: it makes calls, and compares the store with plain maps. */
class Trial {
  readonly #stores: readonly Store[];
  readonly #doing: (activity: string) => void;
  readonly #salt = randomBytes(31).toString('hex');
  readonly #cache = new Map<string, Buffer>();
  readonly #jobs = new Map<string, Job>();
  /** Each array that the store gave or was given, with a copy. */
  readonly #lent: [Uint8Array, Buffer][] = [];
  #turn = 0;

  constructor(stores: readonly Store[], doing: (activity: string) => void) {
    this.#stores = stores;
    this.#doing = doing;
  }

  async make(call: StoreCall): Promise<void> {
    if (call.kind === 'set') return this.#stores[0].journalsOnly ? undefined : this.#set(call.key, call.lengths);
    const job = this.#jobs.get(call.name) ?? { entries: new Map(), journal: undefined };
    this.#jobs.set(call.name, job);
    if (call.kind === 'open') await this.#open(call.name, job, call.times);
    else if (call.kind === 'record') await this.#record(call.name, job, call.keys, call.length);
    else if (call.kind === 'close') await this.#close(call.name, job);
    else await this.#delete(call.name, job);
    await this.#compareJob(call.name, job);
  }

  async finish(): Promise<void> {
    await this.#compareCache();
    for (const [name, job] of this.#jobs) await this.#compareJob(name, job);
    await this.#compareListing();
    for (const [bytes, copy] of this.#lent)
      ensure(copy.equals(bytes), 'The store changed bytes that it gave or was given.');
  }

  async clear(): Promise<void> {
    try {
      for (const [name, job] of this.#jobs) {
        await this.#close(name, job);
        await this.#store.deleteJob(this.#nameOf(name));
      }
    } finally {
      this.#doing('close()');
      for (const store of this.#stores) await store.close?.();
    }
  }

  async #set(key: string, lengths: readonly number[]): Promise<void> {
    const call = `set(${quote(key)})`;
    this.#doing(call);
    const entries = lengths.map((length) => this.#newEntry(length));
    const writes = entries.map(async (entry) => this.#store.set(this.#keyOf(key), entry));
    const read = async (): Promise<Uint8Array | undefined> => this.#store.get(this.#keyOf(key));
    const [during] = await Promise.all([read(), ...writes]);
    const isNew = (found: unknown): boolean => entries.some((entry) => isSame(found, entry));
    ensure(
      during === undefined || isNew(during) || isSame(during, this.#cache.get(key)),
      () => `During ${call}, get() gave ${showEntry(during)}, which is neither the old entry nor a new one.`,
    );
    const after = await read();
    ensure(isNew(after), () => `After ${call} of ${lengths.join(' and ')} bytes, get() gave ${showEntry(after)}.`);
    this.#cache.set(key, Buffer.from(after!));
    await this.#compareCache();
  }

  async #open(name: string, job: Job, times: number): Promise<void> {
    const call = `openJob(${quote(name)})`;
    this.#doing(call);
    const answers = await Promise.all(
      Array.from({ length: times }, async () => this.#store.openJob(this.#nameOf(name))),
    );
    const journals = answers.filter((answer) => answer !== undefined);
    const wasOpen = job.journal !== undefined;
    job.journal ??= journals[0];
    for (const journal of journals) {
      ensure(typeof journal?.set === 'function', `${call} gave ${describe(journal)}, not a journal or undefined.`);
      if (journal !== job.journal) await journal.close();
    }
    ensure(journals.length <= (wasOpen ? 0 : 1), `${call} gave a journal while that job was open.`);
    if (wasOpen) return;
    ensure(journals.length === 1, `${call} gave undefined, though that job was not open.`);
    await this.#compareJournal(call, journals[0], job);
  }

  async #record(name: string, job: Job, keys: readonly string[], length: number): Promise<void> {
    if (job.journal === undefined) await this.#open(name, job, 1);
    this.#doing(`The set() of job ${quote(name)}`);
    const writes = keys.map(async (key) => {
      const entry = this.#newEntry(length);
      job.entries.set(key, Buffer.from(entry));
      await job.journal!.set(key, entry);
    });
    await Promise.all(writes);
  }

  async #close(name: string, job: Job): Promise<void> {
    this.#doing(`The close() of job ${quote(name)}`);
    const { journal } = job;
    job.journal = undefined;
    await journal?.close();
  }

  async #delete(name: string, job: Job): Promise<void> {
    const call = `deleteJob(${quote(name)})`;
    this.#doing(call);
    const isOpen = job.journal !== undefined;
    const answer = await this.#store.deleteJob(this.#nameOf(name));
    ensure(answer === !isOpen, `${call} gave ${describe(answer)}, though that job was ${isOpen ? '' : 'not '}open.`);
    if (!isOpen) job.entries.clear();
  }

  async #compareCache(): Promise<void> {
    for (const key of CACHE_KEYS) {
      this.#doing(`get(${quote(key)}) or has()`);
      const expected = this.#cache.get(key);
      this.#compareEntry(`get(${quote(key)})`, await this.#store.get(this.#keyOf(key)), expected);
      const has = await this.#store.has(this.#keyOf(key));
      ensure(
        has === (expected !== undefined),
        `has(${quote(key)}) gave ${describe(has)}, but get() ${showEntry(expected)}.`,
      );
    }
  }

  /** `clearCache` is not tried, since the store may be in use. */
  async #compareListing(): Promise<void> {
    this.#doing('listJobs() or cacheSize()');
    const names = await this.#store.listJobs?.();
    for (const [name, { entries }] of names === undefined ? [] : this.#jobs)
      ensure(entries.size === 0 || names!.includes(this.#nameOf(name)), `listJobs() lacks job ${quote(name)}.`);
    const size = await this.#store.cacheSize?.();
    const bytes = [...this.#cache.values()].reduce((sum, { length }) => sum + length, 0);
    ensure(
      size === undefined || (size.entries >= this.#cache.size && size.bytes >= bytes),
      () => `cacheSize() gave ${show(size)}, but the cache has ${this.#cache.size} entries of ${bytes} bytes at least.`,
    );
  }

  async #compareJob(name: string, job: Job): Promise<void> {
    const call = `readJob(${quote(name)})`;
    this.#doing(call);
    const reader = await this.#store.readJob(this.#nameOf(name));
    if (job.entries.size === 0)
      ensure(reader === undefined, `${call} gave ${describe(reader)} for a job with no entries.`);
    else await this.#compareJournal(call, reader, job);
  }

  async #compareJournal(call: string, reader: JournalReader | undefined, { entries }: Job): Promise<void> {
    const keys: unknown = reader?.keys;
    ensure(Array.isArray(keys), `${call} gave ${describe(reader)}, not a journal with "keys".`);
    for (const key of entries.keys())
      ensure(keys.includes(key), `The keys of ${call} lack ${quote(key)}, which was recorded.`);
    ensure(
      keys.length === entries.size,
      () => `${call} has more keys than the ${entries.size} recorded: ${show(keys)}.`,
    );
    const comparisons = [...entries].map(async ([key, entry]) => {
      this.#compareEntry(`${call}.get(${quote(key)})`, await reader!.get(key), entry);
    });
    await Promise.all(comparisons);
  }

  #compareEntry(call: string, found: Uint8Array | undefined, expected: Buffer | undefined): void {
    ensure(isSame(found, expected), () => `${call} gave ${showEntry(found)}, but should give ${showEntry(expected)}.`);
    if (found !== undefined) this.#lent.push([found, expected!]);
  }

  /** Not a Buffer, not text, and a view into the middle of a larger array. */
  #newEntry(length: number): Uint8Array {
    const entry = new Uint8Array(randomBytes(length + 2)).subarray(1, -1);
    this.#lent.push([entry, Buffer.from(entry)]);
    return entry;
  }

  get #store(): Store {
    return this.#stores[this.#turn++ % this.#stores.length];
  }

  #keyOf(key: string): string {
    return key.replace('…', this.#salt);
  }

  #nameOf(name: string): string {
    return `${name} ${this.#salt.slice(0, 12)}`;
  }
}

function isSame(found: unknown, expected: Uint8Array | undefined): boolean {
  if (expected === undefined) return found === undefined;
  return ArrayBuffer.isView(found) && Buffer.compare(found as Uint8Array, expected) === 0;
}

function showEntry(entry: unknown): string {
  if (!(entry instanceof Uint8Array)) return describe(entry);
  return `${entry.length} bytes (${Buffer.from(entry.subarray(0, 6)).toString('hex')}${entry.length > 6 ? '…' : ''})`;
}
