import { asBuffer, Connection, journalKeysOf, LARGEST_VALUE, RedisServer, storeRootOf } from '#redis';
import { checkOptions, rules } from 'dagwright/core';
import type { CacheSize, Journal, JournalReader, RedisServerOptions, Store } from 'dagwright/core';
import { BYTES_IN_MEMORY, LIMIT_RULES, type Limits } from '../limits.js';
import { HeldJournal } from './held-journal.js';
import { journalReader } from './journal-reader.js';
import { Presences } from './presence.js';
import { SCRIPTS, type Client } from './scripts.js';
import { unlessHeld } from './unless-held.js';

export interface RedisStoreOptions extends RedisServerOptions, Limits {
  /** Starts every key. Stores with the same prefix share their cache and jobs. Default: `dagwright`. */
  readonly prefix?: string;
  /** The milliseconds for which Redis may be silent or away before a call rejects with UNREACHABLE. Default: 4,000. */
  readonly timeout?: number;
  /** Whether a failure of the cache is a warning and a miss, rather than the end of the run. Default: false. */
  readonly bestEffort?: boolean;
}

/** What the server spends on an entry besides its bytes. */
const OVERHEAD = 400;

/** So that no command holds the server up. */
const KEYS_AT_ONCE = 1000;

const toWhole = (limit: number): number => Math.min(Math.ceil(limit), 1e15);

class RedisStore implements Store {
  readonly bestEffort: boolean;
  readonly #connection: Connection<Client>;
  readonly #presences: Presences;
  readonly #root: string;
  readonly #maxBytes: number;
  /** Zero for none. */
  readonly #maxAge: number;

  constructor(server: RedisServer, options: RedisStoreOptions) {
    const { timeout = 4000, maxBytes = BYTES_IN_MEMORY, maxAge = Infinity } = options;
    this.bestEffort = options.bestEffort ?? false;
    this.#connection = new Connection(server, { timeout, scripts: SCRIPTS });
    this.#root = storeRootOf(server.root);
    this.#presences = new Presences(this.#root, this.#connection);
    this.#maxBytes = toWhole(maxBytes);
    this.#maxAge = maxAge === Infinity ? 0 : toWhole(maxAge);
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const entry = await this.#call((client) => client.useEntryBuffer(this.#root, key, this.#maxAge, 1));
    return (entry as Buffer | null) ?? undefined;
  }

  async has(key: string): Promise<boolean> {
    return (await this.#call((client) => client.useEntry(this.#root, key, this.#maxAge, 0))) === 1;
  }

  async set(key: string, entry: Uint8Array): Promise<void> {
    const bytes = entry.length + OVERHEAD;
    const kept = bytes <= Math.min(this.#maxBytes, LARGEST_VALUE) ? [asBuffer(entry)] : [];
    await this.#call((client) => client.putEntry(this.#root, key, this.#maxAge, this.#maxBytes, bytes, ...kept));
  }

  openJob(name: string): Promise<Journal | undefined> {
    return new HeldJournal(name, journalKeysOf(this.#root, name), this.#connection, this.#presences).open();
  }

  async readJob(name: string): Promise<JournalReader | undefined> {
    const [, journal] = journalKeysOf(this.#root, name);
    const keys = await this.#call((client) => client.hkeys(journal));
    return keys.length === 0 ? undefined : journalReader(this.#connection, journal, keys);
  }

  async deleteJob(name: string): Promise<boolean> {
    const job = [...journalKeysOf(this.#root, name), ''];
    return (
      (await unlessHeld((hasWaited) => this.#call((client) => client.deleteJournal(...job, hasWaited)))) !== undefined
    );
  }

  listJobs(): Promise<string[]> {
    const start = `${this.#root}journal:`;
    const pattern = `${start.replaceAll(/[*?[\]\\]/g, '\\$&')}"*`;
    // In one call, since a cursor means nothing to another server.
    return this.#call(async (client) => {
      const names = new Set<string>();
      let cursor = '0';
      do {
        const [next, keys] = await client.scan(cursor, 'MATCH', pattern, 'COUNT', KEYS_AT_ONCE);
        for (const key of keys) names.add(JSON.parse(key.slice(start.length)) as string);
        cursor = next;
      } while (cursor !== '0');
      // SCAN names no key, so a node of a Cluster would not say that the jobs have moved to another.
      await client.exists(start);
      return [...names];
    });
  }

  async cacheSize(): Promise<CacheSize> {
    const [entries, bytes] = (await this.#call((client) => client.sizeCache(this.#root))) as [number, string | null];
    return { entries, bytes: Number(bytes) };
  }

  async clearCache(): Promise<void> {
    // No more than there are now, since other processes may go on writing.
    for (let { entries } = await this.cacheSize(); entries > 0; entries -= KEYS_AT_ONCE)
      await this.#call((client) => client.forgetOldest(this.#root, KEYS_AT_ONCE));
  }

  close(): void {
    this.#presences.close();
    this.#connection.close();
  }

  #call<Reply>(command: (client: Client) => Promise<Reply>): Promise<Reply> {
    return this.#connection.call(command);
  }
}

/** Keeps results in Redis or Valkey, for processes on any machine. Needs the package `ioredis`. */
export function redisStore(options: RedisStoreOptions): Store {
  const server = new RedisServer('redisStore()', options);
  checkOptions('redisStore()', options, {
    url: rules.anything,
    connection: rules.anything,
    prefix: rules.name,
    timeout: rules.timeout,
    bestEffort: rules.boolean,
    ...LIMIT_RULES,
  });
  return new RedisStore(server, options);
}
