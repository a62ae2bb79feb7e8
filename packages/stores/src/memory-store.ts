import { checkOptions, type CacheSize, type Journal, type JournalReader, type Store } from 'dagwright/core';
import { BYTES_IN_MEMORY, LIMIT_RULES, type Limits } from './limits.js';

export type MemoryStoreOptions = Limits;

/** What the heap spends on an entry besides its bytes. Without it, tiny entries would overrun the limit tenfold. */
const OVERHEAD = 320;

/** A link in a ring, in order of use. A Map alone would do, but finding its oldest key slows down as keys are deleted. */
class Slot {
  older: Slot = this;
  newer: Slot = this;
  usedAt = 0;

  constructor(
    readonly key: string,
    readonly entry: Uint8Array,
  ) {}

  unlink(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
  }
}

class MemoryStore implements Store {
  readonly #maxBytes: number;
  readonly #maxAge: number;
  readonly #slots = new Map<string, Slot>();
  /** Lies between the newest and the oldest. */
  readonly #ring = new Slot('', new Uint8Array());
  #bytes = 0;
  readonly #jobs = new Map<string, Map<string, Uint8Array>>();
  readonly #openJobs = new Set<string>();

  constructor({ maxBytes = BYTES_IN_MEMORY, maxAge = Infinity }: MemoryStoreOptions) {
    this.#maxBytes = maxBytes;
    this.#maxAge = maxAge;
  }

  get(key: string): Uint8Array | undefined {
    const now = this.#expire();
    const slot = this.#slots.get(key);
    if (slot !== undefined) this.#use(slot, now);
    return slot?.entry;
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  set(key: string, entry: Uint8Array): void {
    const replaced = this.#slots.get(key);
    if (replaced !== undefined) this.#evict(replaced);
    if (entry.length + OVERHEAD > this.#maxBytes) return;
    const slot = new Slot(key, entry);
    this.#use(slot, this.#expire());
    this.#slots.set(key, slot);
    this.#bytes += entry.length + OVERHEAD;
    while (this.#bytes > this.#maxBytes) this.#evict(this.#ring.newer);
  }

  openJob(name: string): Journal | undefined {
    if (this.#openJobs.has(name)) return undefined;
    this.#openJobs.add(name);
    const entries = this.#jobs.get(name) ?? new Map<string, Uint8Array>();
    return {
      ...readerOf(entries),
      set: (key, entry) => void this.#jobs.set(name, entries.set(key, entry)),
      close: () => void this.#openJobs.delete(name),
    };
  }

  readJob(name: string): JournalReader | undefined {
    const entries = this.#jobs.get(name);
    return entries && readerOf(entries);
  }

  deleteJob(name: string): boolean {
    if (this.#openJobs.has(name)) return false;
    this.#jobs.delete(name);
    return true;
  }

  listJobs(): string[] {
    return [...this.#jobs.keys()];
  }

  cacheSize(): CacheSize {
    this.#expire();
    return { entries: this.#slots.size, bytes: this.#bytes };
  }

  clearCache(): void {
    for (const slot of this.#slots.values()) this.#evict(slot);
  }

  /** Evicts what is too old, and returns the time. */
  #expire(): number {
    if (this.#maxAge === Infinity) return 0;
    const now = Date.now();
    while (this.#slots.size > 0 && now - this.#ring.newer.usedAt > this.#maxAge) this.#evict(this.#ring.newer);
    return now;
  }

  #use(slot: Slot, now: number): void {
    slot.unlink();
    slot.usedAt = now;
    slot.older = this.#ring.older;
    slot.newer = this.#ring;
    slot.older.newer = this.#ring.older = slot;
  }

  #evict(slot: Slot): void {
    slot.unlink();
    this.#slots.delete(slot.key);
    this.#bytes -= slot.entry.length + OVERHEAD;
  }
}

function readerOf(entries: ReadonlyMap<string, Uint8Array>): JournalReader {
  return { keys: [...entries.keys()], get: (key) => entries.get(key) };
}

/** Keeps results for as long as this process lives. Engines may share it. */
export function memoryStore(options: MemoryStoreOptions = {}): Store {
  checkOptions('memoryStore()', options, LIMIT_RULES);
  return new MemoryStore(options);
}
