import type { Awaitable } from '../base/awaitable.js';

/**
 * Keeps bytes between runs: a cache, which may forget, and a journal for each job, which may not. The engine makes the
 * keys and encodes, versions and checksums the entries. Neither side changes bytes that it gave or was given.
 * Calls may overlap. `checkStore` in `dagwright/testing` checks all that is said here.
 */
export interface Store {
  /** The cache's entry, whole, or undefined. Keys are 64 hexadecimal digits. */
  get(key: string): Awaitable<Uint8Array | undefined>;
  /** Whether `get` would find an entry, without loading it. */
  has(key: string): Awaitable<boolean>;
  /** Adds an entry to the cache, or replaces it. */
  set(key: string, entry: Uint8Array): Awaitable<void>;
  /**
   * The journal of a job, which is created if it is new. Any string is a name. Undefined if the journal is open, in
   * this process or in another that is alive.
   */
  openJob(name: string): Awaitable<Journal | undefined>;
  /** A job's journal for reading, whether it is open or not. Undefined if nothing was recorded under that name. */
  readJob(name: string): Awaitable<JournalReader | undefined>;
  /** Forgets a job, if there is one. False if its journal is open, and then nothing is forgotten. */
  deleteJob(name: string): Awaitable<boolean>;
  /** The name of each job that `readJob` finds, in any order. It may name others too. `engine.jobs()` needs it. */
  listJobs?(): Awaitable<readonly string[]>;
  /** What the cache holds. */
  cacheSize?(): Awaitable<CacheSize>;
  /** Empties the cache, and leaves the jobs. */
  clearCache?(): Awaitable<void>;
  /** If true, a failure of the cache is a warning and a miss. Otherwise the run rejects. */
  readonly bestEffort?: boolean;
  /** If true, it has no cache. Pure nodes then run as others do, and cost no key and no look-up. */
  readonly journalsOnly?: boolean;
  /** Lets go of connections and the like. What is stored stays. */
  close?(): Awaitable<void>;
}

export interface CacheSize {
  readonly entries: number;
  /** As the store counts them against its limit, so no fewer than those of the entries. */
  readonly bytes: number;
}

export interface JournalReader {
  /** The keys that had an entry when the journal was opened or read, once each. */
  readonly keys: readonly string[];
  /** The entry of one of `keys`. */
  get(key: string): Awaitable<Uint8Array | undefined>;
}

export interface Journal extends JournalReader {
  /** Adds or replaces an entry, under any well-formed string. Once this is done, the entry outlives the process. */
  set(key: string, entry: Uint8Array): Awaitable<void>;
  /**
   * Asked before each call of the job. If it gives a promise, the call waits for that and holds nothing. Calls that are
   * under way end, and are recorded. No expansion times out meanwhile.
   */
  paused?(): PromiseLike<void> | undefined;
  /** Lets others open the job. Called once, when no `set` is under way. */
  close(): Awaitable<void>;
}
