import { randomUUID } from 'node:crypto';
import { RedisServer } from '#redis';
import { checkOptions, DagwrightError, quote, rules } from 'dagwright/core';
import type { CacheSize, Journal, JournalReader, RedisServerOptions, Store } from 'dagwright/core';
import { BYTES_IN_MEMORY, LIMIT_RULES, type Limits } from '../limits.js';
import { Connection, type Client } from './connection.js';
import { rootOf } from './scripts.js';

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
/** The server's default `proto-max-bulk-len`. It answers anything longer by hanging up. */
const LARGEST_ENTRY = 512 * 2 ** 20;

/** So that no command holds the server up. */
const KEYS_AT_ONCE = 1000;

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
const toWhole = (limit: number): number => Math.min(Math.ceil(limit), 1e15);

class RedisStore implements Store {
  readonly bestEffort: boolean;
  readonly #connect: (channel?: string) => Connection;
  readonly #connection: Connection;
  readonly #root: string;
  readonly #maxBytes: number;
  /** Zero for none. */
  readonly #maxAge: number;

  constructor(server: RedisServer, options: RedisStoreOptions) {
    const { timeout = 4000, maxBytes = BYTES_IN_MEMORY, maxAge = Infinity } = options;
    this.bestEffort = options.bestEffort ?? false;
    this.#connect = (channel) => new Connection(server, Math.min(timeout, 2 ** 31), channel);
    this.#connection = this.#connect();
    this.#root = rootOf(server.root);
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
    const kept = bytes <= Math.min(this.#maxBytes, LARGEST_ENTRY) ? [asBuffer(entry)] : [];
    await this.#call((client) => client.putEntry(this.#root, key, this.#maxAge, this.#maxBytes, bytes, ...kept));
  }

  async openJob(name: string): Promise<Journal | undefined> {
    const channel = `${this.#root}alive:${randomUUID()}`;
    const job = [...this.#keysOf(name), channel];
    // A connection of its own, because the server hangs up on a subscriber to which it owes a large reply.
    const presence = this.#connect(channel);
    let keys: unknown = null;
    try {
      await presence.call(async () => {});
      keys = await this.#call((client) => client.openJournal(...job));
    } finally {
      if (keys === null) presence.close();
    }
    if (keys === null) return undefined;
    return {
      ...this.#reader(name, keys as string[]),
      set: async (key, entry) => {
        if (entry.length > LARGEST_ENTRY) throw tooLarge(name, key, entry);
        if ((await this.#call((client) => client.record(...job, key, asBuffer(entry)))) === null) throw lost(name);
      },
      close: async () => {
        // If the server is away, hanging up frees the job too.
        await this.#call((client) => client.closeJournal(...job)).catch(() => {});
        presence.close();
      },
    };
  }

  async readJob(name: string): Promise<JournalReader | undefined> {
    const keys = await this.#call((client) => client.hkeys(this.#keysOf(name)[1]));
    return keys.length === 0 ? undefined : this.#reader(name, keys);
  }

  async deleteJob(name: string): Promise<boolean> {
    return (await this.#call((client) => client.deleteJournal(...this.#keysOf(name), ''))) !== null;
  }

  async listJobs(): Promise<string[]> {
    const start = `${this.#root}journal:`;
    const pattern = `${start.replaceAll(/[*?[\]\\]/g, '\\$&')}"*`;
    const names = new Set<string>();
    let cursor = '0';
    do {
      const [next, keys] = await this.#call((client) => client.scan(cursor, 'MATCH', pattern, 'COUNT', KEYS_AT_ONCE));
      for (const key of keys) names.add(JSON.parse(key.slice(start.length)) as string);
      cursor = next;
    } while (cursor !== '0');
    return [...names];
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
    this.#connection.close();
  }

  #reader(name: string, keys: readonly string[]): JournalReader {
    const [, journal] = this.#keysOf(name);
    return { keys, get: async (key) => (await this.#call((client) => client.hgetBuffer(journal, key))) ?? undefined };
  }

  #keysOf(name: string): [holder: string, journal: string] {
    const text = JSON.stringify(name);
    return [`${this.#root}holder:${text}`, `${this.#root}journal:${text}`];
  }

  #call<Reply>(command: (client: Client) => Promise<Reply>): Promise<Reply> {
    return this.#connection.call(command);
  }
}

function lost(name: string): DagwrightError {
  return new DagwrightError(
    'JOB_LOCKED',
    `This process no longer holds job ${quote(name)}: another took it over while this one was cut off from Redis, or ` +
      'the server lost its data. Let the other process finish, or run the job again.',
  );
}

function tooLarge(name: string, key: string, entry: Uint8Array): DagwrightError {
  return new DagwrightError(
    'LIMIT_EXCEEDED',
    `Job ${quote(name)} cannot record ${entry.length} bytes for ${key}, because Redis takes 512 MiB at most. ` +
      'Keep the data elsewhere and return its address, or use fileStore().',
  );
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
