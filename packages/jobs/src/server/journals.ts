import type { Awaitable, Journal, Store } from 'dagwright/core';
import type { HeldJob } from './held-job.js';
import { persist } from './persist.js';

/** The store of a server's engine: the journals of a redisStore. It has no cache, since nothing is to outlive its job. */
export class Journals implements Store {
  readonly journalsOnly = true;
  /** By what the engine calls them. A journal's own name is never used again, unlike its job's. */
  readonly #held = new Map<string, { readonly journal: string; readonly job: HeldJob }>();
  readonly #refused = new Set<string>();
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** For a job that is about to run. Returns the way to forget it. */
  add(name: string, journal: string, job: HeldJob): () => void {
    this.#held.set(name, { journal, job });
    return () => {
      if (this.#held.get(name)?.job === job) this.#held.delete(name);
    };
  }

  /** A run of this name ends with JOB_LOCKED before any node starts. Returns the way to forget it. */
  refuse(name: string): () => void {
    this.#refused.add(name);
    return () => void this.#refused.delete(name);
  }

  get(): undefined {}

  has(): boolean {
    return false;
  }

  set(): void {}

  async openJob(name: string): Promise<Journal | undefined> {
    if (this.#refused.has(name)) return undefined;
    const { job, journal: ownName = name } = this.#held.get(name) ?? {};
    if (job === undefined) return this.#store.openJob(ownName);
    job.onStart?.();
    const journal = await persist(job, () => this.#store.openJob(ownName));
    if (journal === undefined) return undefined;
    return {
      keys: journal.keys,
      get: (key) => persist(job, () => journal.get(key)),
      set: persistentWriter(job, journal),
      paused: job.paused,
      close: () => journal.close(),
    };
  }

  readJob(name: string): ReturnType<Store['readJob']> {
    return this.#store.readJob(name);
  }

  deleteJob(name: string): Awaitable<boolean> {
    return this.#store.deleteJob(name);
  }

  close(): Awaitable<void> {
    return this.#store.close?.();
  }
}

/** The writes that the store has joined share one promise, and go on doing so. */
function persistentWriter(job: HeldJob, journal: Journal): Journal['set'] {
  let latest: { answer: unknown; entries: [string, Uint8Array][]; written: Promise<void> } | undefined;
  return (key, entry) => {
    const answer = journal.set(key, entry);
    if (latest === undefined || answer !== latest.answer) {
      const entries: [string, Uint8Array][] = [];
      const again = async (): Promise<void> => {
        await Promise.all(entries.map(async (each) => journal.set(...each)));
      };
      latest = { answer, entries, written: persist(job, again, Promise.resolve(answer)) };
    }
    latest.entries.push([key, entry]);
    return latest.written;
  };
}
