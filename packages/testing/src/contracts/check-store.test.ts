import { setImmediate as turn } from 'node:timers/promises';
import { checkStore, type ContractError } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { stopTheClock } from './fixtures/stop-the-clock.js';

type Entries = Map<string, Uint8Array>;

/** The plainest store that is right. */
class MapStore {
  cache: Entries = new Map();
  jobs = new Map<string, Entries>();
  open = new Set<string>();

  nameOf(name: string) {
    return name;
  }

  get(key: string): any {
    return this.cache.get(key);
  }

  has(key: string) {
    return this.cache.has(key);
  }

  set(key: string, entry: Uint8Array): any {
    this.cache.set(key, entry);
  }

  openJob(name: string): any {
    return this.open.has(this.nameOf(name)) ? undefined : this.take(this.nameOf(name));
  }

  take(name: string) {
    this.open.add(name);
    return {
      ...this.reader(this.jobs.get(name) ?? new Map()),
      set: (key: string, entry: Uint8Array) => this.record(name, key, entry),
      close: () => void this.open.delete(name),
    };
  }

  record(name: string, key: string, entry: Uint8Array): any {
    this.jobs.set(name, new Map(this.jobs.get(name)).set(key, entry));
  }

  reader(entries: Entries) {
    return { keys: [...entries.keys()], get: (key: string) => entries.get(key) };
  }

  readJob(name: string) {
    const entries = this.jobs.get(this.nameOf(name));
    return entries && this.reader(entries);
  }

  deleteJob(name: string) {
    if (this.open.has(this.nameOf(name))) return false;
    this.jobs.delete(this.nameOf(name));
    return true;
  }
}

type Changes = Partial<MapStore> & ThisType<MapStore>;
const plain = MapStore.prototype;
const changed = (changes: Changes) => () => Object.assign(new MapStore(), changes);
const failureOf = (check: Promise<void>) => check.then(expect.unreachable, (error: ContractError) => error);

const broken: Record<string, [Changes, RegExp]> = {
  'keeps the whole buffer behind a view': [
    {
      set(key, entry) {
        this.cache.set(key, new Uint8Array(entry.buffer));
      },
    },
    /neither the old entry nor a new one/,
  ],
  'takes an empty entry for none': [
    {
      has(key) {
        return Boolean(this.cache.get(key)?.length);
      },
    },
    /has\("0…0"\) gave false/,
  ],
  'answers null for a miss': [
    {
      get(key) {
        return this.cache.get(key) ?? null;
      },
    },
    /gave null/,
  ],
  'lets a reader see half an entry': [
    {
      async set(key, entry) {
        if (entry.length > 65_536) this.cache.set(key, entry.subarray(0, 65_536));
        await turn();
        this.cache.set(key, entry);
      },
    },
    /During set.*65536 bytes/,
  ],
  'reads into one buffer again and again': [
    {
      get(key) {
        const entry = this.cache.get(key);
        const scratch = ((this as any).scratch ??= new Uint8Array(300_000));
        if (entry) scratch.set(entry);
        return entry && scratch.subarray(0, entry.length);
      },
    },
    /changed bytes/,
  ],
  'checks the lock, waits, and then takes it': [
    {
      async openJob(name) {
        if (this.open.has(name)) return undefined;
        await turn();
        return this.take(name);
      },
    },
    /gave a journal while that job was open/,
  ],
  'loses one of two records that overlap': [
    {
      async record(name, key, entry) {
        const entries = new Map(this.jobs.get(name));
        await turn();
        this.jobs.set(name, entries.set(key, entry));
      },
    },
    /which was recorded/,
  ],
  'answers before it has recorded': [
    {
      record(name, key, entry) {
        setTimeout(() => plain.record.call(this, name, key, entry));
      },
    },
    /readJob.* gave undefined/,
  ],
  'keeps a journal in a plain object': [
    {
      reader(entries) {
        const object: Record<string, Uint8Array> = {};
        for (const [key, entry] of entries) object[key] = entry;
        return { keys: Object.keys(object), get: (key) => object[key] };
      },
    },
    /__proto__/,
  ],
  'makes names safe by replacing characters': [{ nameOf: (name) => name.replaceAll('/', '_') }, /"a[_/]b"/],
  'ignores the case of names': [{ nameOf: (name) => name.toLowerCase() }, /"job"/i],
  'deletes a job that is open': [
    {
      deleteJob(name) {
        this.jobs.delete(name);
        return !this.open.has(name);
      },
    },
    /readJob.* gave undefined/,
  ],
};

describe('checkStore', () => {
  test('passes a store that is right', async () => {
    await expect(checkStore(changed({}), { seed: 1, runs: 30 })).resolves.toBeUndefined();
  });

  test.for(Object.entries(broken))('catches a store that %s', async ([, [changes, message]]) => {
    stopTheClock();
    const error = await failureOf(checkStore(changed(changes), { seed: 1 }));
    expect(error).toMatchObject({ code: 'CONTRACT_BROKEN', seed: 1 });
    expect(error.message.split('\n')[0]).toMatch(message);
  });

  test('catches stores that are said to be shared and are not', async () => {
    const error = await failureOf(checkStore(changed({}), { seed: 1, shared: true }));
    expect(error.code).toBe('CONTRACT_BROKEN');
  });

  test('names a method that is missing', async () => {
    const error = await failureOf(checkStore(changed({ has: undefined }), { seed: 1 }));
    expect(error.message).toContain('no method "has"');
  });
});
