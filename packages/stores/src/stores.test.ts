import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { createEngine, Graph } from 'dagwright';
import type { Store } from 'dagwright/core';
import { fileStore, memoryStore, redisStore, type MemoryStoreOptions } from 'dagwright/stores';
import { checkStore } from 'dagwright/testing';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { startHolder } from './fixtures/holder.js';
import { bytesOf, keyOf, scratchFolder, textOf } from './fixtures/scratch.js';

const redis = hasRedis('the shared tests of redisStore()') ? await startRedis() : undefined;
afterAll(() => redis?.stop());

/** For each kind, a way to make stores that share one new place. */
const kinds: Record<string, (options?: MemoryStoreOptions) => () => Store> = {
  memoryStore(options) {
    const store = memoryStore(options);
    return () => store;
  },
  fileStore(options) {
    const folder = scratchFolder();
    return () => fileStore(folder, options);
  },
  ...(redis && {
    redisStore(options) {
      const prefix = `[${randomUUID()}]*`;
      return () => {
        const store = redisStore({ url: redis.url, prefix, ...options });
        onTestFinished(() => store.close!());
        return store;
      };
    },
  }),
};

describe.for(Object.entries(kinds))('%s', ([, place]) => {
  test('lists its jobs, and clears its cache without them', async () => {
    const store = place()();
    const engine = createEngine({ store });
    onTestFinished(() => engine.close());
    expect([await engine.jobs(), await store.cacheSize!(), await store.clearCache!()]).toEqual([
      [],
      { entries: 0, bytes: 0 },
      undefined,
    ]);
    const graph = new Graph();
    graph.add(JSON.parse, [graph.input('text')]);
    const jobs = ['*', 'a "b"\n', 'é/..'].map((name, i) => ({ name, complete: i !== 1 }));
    for (const { name, complete } of jobs.toReversed())
      await engine.run(graph, { inputs: { text: complete ? '1' : '{' }, resume: name }).catch(() => {});
    for (let i = 0; i < 3; i++) await store.set(keyOf(i), new Uint8Array(1000));
    expect(await store.cacheSize!()).toEqual({ entries: 3, bytes: expect.toSatisfy((bytes) => bytes >= 3000) });

    await store.clearCache!();
    expect([await store.cacheSize!(), await store.has(keyOf(1))]).toEqual([{ entries: 0, bytes: 0 }, false]);
    expect(await engine.jobs()).toEqual(jobs);
  });

  test('keeps the contract', async () => {
    await expect(checkStore(place(), { seed: 7, runs: 20, shared: true, timeout: 30_000 })).resolves.toBeUndefined();
  });

  test('evicts what was unused for longest when it is full, whoever wrote it, and never a journal', async () => {
    const create = place({ maxBytes: 200_000 });
    const stores = [create(), create()];
    const journal = (await stores[0].openJob('job'))!;
    await journal.set('large', new Uint8Array(500_000));
    await journal.close();
    for (let i = 0; i < 60; i++) {
      await stores[i % 2].set(keyOf(i), new Uint8Array(16_000));
      await sleep(2);
      expect(await stores[0].has(keyOf(0))).toBe(true);
    }
    const kept = [];
    for (let i = 0; i < 60; i++) if (await stores[1].has(keyOf(i))) kept.push(i);
    expect(kept.length).toBeGreaterThanOrEqual(8);
    expect(kept.length).toBeLessThanOrEqual(12);
    expect(kept[1]).toBeGreaterThan(40);
    expect(await (await stores[0].readJob('job'))!.get('large')).toHaveLength(500_000);
  });

  test('evicts nothing else for an entry that could never fit', async () => {
    const store = place({ maxBytes: 50_000 })();
    await store.set(keyOf(1), bytesOf('small'));
    await store.set(keyOf(2), bytesOf('to be replaced'));
    await store.set(keyOf(2), new Uint8Array(60_000));
    expect([await store.has(keyOf(1)), await store.has(keyOf(2))]).toEqual([true, false]);
  });

  test('forgets an entry that is too old, and never a journal', async () => {
    const store = place({ maxAge: 30 })();
    const journal = (await store.openJob('job'))!;
    await journal.set('key', bytesOf('entry'));
    await journal.close();
    await store.set(keyOf(1), bytesOf('old'));
    await sleep(80);
    expect([await store.has(keyOf(1)), await store.get(keyOf(1))]).toEqual([false, undefined]);
    await store.set(keyOf(2), bytesOf('new'));
    expect(textOf(await (await store.readJob('job'))!.get('key'))).toBe('entry');
  });

  test.for([{ maxBytes: -1 }, { maxAge: '1d' }, { maxbytes: 1 }])('refuses the options %o', (options) => {
    expect(() => place(options as never)()).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  });
});

describe.for(redis ? ['fileStore', 'redisStore'] : ['fileStore'])('between processes, %s', (kind) => {
  test('gives a job to one of many, however busy, and frees it when that one is killed', async () => {
    const place = kind === 'fileStore' ? scratchFolder() : redis!.url;
    const store = kind === 'fileStore' ? fileStore(place) : redisStore({ url: place });
    const holders = await Promise.all([1, 2, 3].map(() => startHolder(place, 'contested')));
    expect(holders.filter(({ holds }) => holds)).toHaveLength(1);
    expect(await store.openJob('contested')).toBeUndefined();
    expect(await store.deleteJob('contested')).toBe(false);

    await holders.find(({ holds }) => holds)!.kill();
    const journal = await vi.waitUntil(() => store.openJob('contested'), { timeout: 30_000 });
    expect(textOf(await journal.get('key'))).toBe('entry');
    await journal.close();
    await store.close?.();
  });
});
