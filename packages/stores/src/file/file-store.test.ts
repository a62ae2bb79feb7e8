import { existsSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Store } from 'dagwright/core';
import { fileStore } from 'dagwright/stores';
import { checkStore } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { bytesOf, ENTRY, filesIn, keyOf, scratchFolder, textOf } from '../fixtures/scratch.js';

const ENTRIES = { a: 'first', é: 'second', c: 'third' };

async function record(store: Store, entries: Record<string, string>, name = 'job') {
  const journal = (await store.openJob(name))!;
  for (const [key, text] of Object.entries(entries)) await journal.set(key, bytesOf(text));
  await journal.close();
}

async function contentsOf(store: Store) {
  const reader = await store.readJob('job');
  const pairs = (reader?.keys ?? []).map(async (key) => [key, textOf(await reader!.get(key))]);
  return Object.fromEntries(await Promise.all(pairs));
}

/** A journal's bytes as a kill leaves them, and after it was closed. */
async function writeJournal() {
  const folder = scratchFolder();
  const store = fileStore(folder);
  const journal = (await store.openJob('job'))!;
  const [path] = filesIn(folder, /^journal$/);
  const header = readFileSync(path);
  for (const [key, text] of Object.entries(ENTRIES)) await journal.set(key, bytesOf(text));
  await journal.close();
  const flushed = readFileSync(path);
  return { store, path, flushed, unflushed: Buffer.concat([header, flushed.subarray(header.length)]) };
}

const firstOf = (count: number) => Object.fromEntries(Object.entries(ENTRIES).slice(0, count));
const wholeIn = (bytes: Buffer) => firstOf(Object.values(ENTRIES).filter((text) => bytes.includes(text)).length);

describe('a journal in a file', () => {
  test('keeps its whole records wherever a crash has cut what was not flushed', async () => {
    const { store, path, unflushed } = await writeJournal();
    for (let length = 0; length <= unflushed.length; length++) {
      const cut = unflushed.subarray(0, length);
      writeFileSync(path, cut);
      rmSync(join(dirname(path), 'flushed'));
      expect(await contentsOf(store)).toEqual(wholeIn(cut));
      await record(store, { more: 'x' });
      expect(await contentsOf(store)).toEqual({ ...wholeIn(cut), more: 'x' });
    }
  });

  test('is not taken for a new one when it is gone, until its job is deleted', async () => {
    const { store, path } = await writeJournal();
    rmSync(path);
    await expect(store.readJob('job')).rejects.toMatchObject({ code: 'STORE_FAILED' });
    await expect(store.openJob('job')).rejects.toMatchObject({ code: 'STORE_FAILED' });
    await store.deleteJob('job');
    await record(store, { a: 'anew' });
    expect(await contentsOf(store)).toEqual({ a: 'anew' });
  });

  test('ends at the first hole that a power cut left in what was not flushed', async () => {
    const { store, path, unflushed } = await writeJournal();
    const at = unflushed.indexOf('second');
    writeFileSync(path, Buffer.from(unflushed).fill(0, at, at + 3));
    await record(store, { é: 'SECOND' });
    expect(await contentsOf(store)).toEqual({ a: 'first', é: 'SECOND' });
  });

  test('never takes damage to a flushed record for a node that did not finish', async () => {
    const { store, path, flushed } = await writeJournal();
    for (let at = 0; at < flushed.length; at++) {
      const damaged = flushed.map((byte, i) => (i === at ? byte ^ 0x10 : byte));
      writeFileSync(path, damaged);
      const outcome = await contentsOf(store).catch((error) => error);
      if (outcome instanceof Error) {
        await expect(store.openJob('job')).rejects.toThrow(/is damaged at byte|has version 17/);
        expect(readFileSync(path).equals(damaged)).toBe(true);
      } else {
        expect(Object.keys(outcome)).toEqual(Object.keys(ENTRIES));
        expect(ENTRIES).toMatchObject(JSON.parse(JSON.stringify(outcome)));
      }
    }
    expect(await store.deleteJob('job')).toBe(true);
  });

  test('keeps the contract when it flushes each record', async () => {
    const folder = scratchFolder();
    const check = checkStore(() => fileStore(folder, { flush: true }), { seed: 1, runs: 3, timeout: 30_000 });
    await expect(check).resolves.toBeUndefined();
  });

  test('stays inside its folder under any name, and leaves nothing when deleted', async () => {
    const parent = scratchFolder();
    const store = fileStore(join(parent, 'store'));
    const names = ['..', '../../out', join(parent, 'absolute'), 'C:\\x', 'CON', '.', 'a\0b', 'é'.repeat(5000)];
    for (const name of names) await record(store, ENTRIES, name);
    expect(readdirSync(parent)).toEqual(['store']);
    expect(readdirSync(join(parent, 'store', 'jobs'))).toHaveLength(names.length);
    for (const name of names) await store.deleteJob(name);
    expect(readdirSync(join(parent, 'store'), { recursive: true })).toEqual(['jobs']);
    expect(() => store.has('../../out')).toThrow(/64 hexadecimal digits/);
  });
});

describe('the lock of a job', () => {
  async function lockedJob() {
    const folder = scratchFolder();
    const store = fileStore(folder);
    const journal = (await store.openJob('job'))!;
    const [lock] = filesIn(folder, /^lock-/);
    return { store, journal, lock, foreignLock: join(dirname(lock), 'lock-abc-1-1-abc') };
  }

  test('is respected while a holder in another container touches it, and taken once that stops', async () => {
    const { store, journal, foreignLock } = await lockedJob();
    await journal.close();
    writeFileSync(foreignLock, '');
    const heartbeat = setInterval(() => writeFileSync(foreignLock, ''), 20);
    expect(await store.openJob('job')).toBeUndefined();
    clearInterval(heartbeat);

    const nearlyExpired = new Date(Date.now() - 14_800);
    utimesSync(foreignLock, nearlyExpired, nearlyExpired);
    await record(store, ENTRIES);
    expect(existsSync(foreignLock)).toBe(false);
  });

  test('is not held by a process that only has the id of its holder', async () => {
    const { store, journal, lock } = await lockedJob();
    await journal.close();
    const stale = lock.replace(/-\d*(-[\da-f]+)$/, '-1$1');
    writeFileSync(stale, '');
    utimesSync(stale, 0, 0);
    await record(store, ENTRIES);
    expect(await contentsOf(store)).toEqual(ENTRIES);
  });

  test('stops a holder that was taken for dead from writing', async () => {
    const { store, journal, lock } = await lockedJob();
    rmSync(lock);
    await record(store, ENTRIES);
    expect(() => journal.set('late', bytesOf('late'))).toThrow(expect.objectContaining({ code: 'JOB_LOCKED' }));
    await journal.close();
    expect(await contentsOf(store)).toEqual(ENTRIES);
  });
});

describe('a cache in files', () => {
  test('creates nothing until it is written to, and outlives the removal of its folder', async () => {
    const folder = join(scratchFolder(), 'a b', 'store');
    const store = fileStore(pathToFileURL(folder));
    expect([await store.get(keyOf(1)), await store.readJob('job')]).toEqual([undefined, undefined]);
    expect(existsSync(folder)).toBe(false);
    await store.set(keyOf(1), bytesOf('one'));
    rmSync(folder, { recursive: true });
    await store.set(keyOf(2), bytesOf('two'));
    expect([await store.has(keyOf(1)), textOf(await store.get(keyOf(2)))]).toEqual([false, 'two']);
  });

  test('sweeps away old entries and abandoned drafts, and no file that is not its own', async () => {
    const folder = scratchFolder();
    await fileStore(folder).set(keyOf(1), bytesOf('old'));
    const [entry] = filesIn(folder, ENTRY);
    const [draft, foreign] = [`${entry}.abc-0.draft`, join(dirname(entry), 'notes.txt')];
    for (const path of [draft, foreign]) writeFileSync(path, '');
    for (const path of filesIn(folder)) utimesSync(path, 0, 0);
    await fileStore(folder, { maxAge: 60_000 }).set(keyOf(2), bytesOf('new'));
    expect([entry, draft, foreign].map((path) => existsSync(path))).toEqual([false, false, true]);
  });

  test('stays within its size under writes that overlap', async () => {
    const folder = scratchFolder();
    const store = fileStore(folder, { maxBytes: 2_000_000 });
    await Promise.all(Array.from({ length: 60 }, async (_, i) => store.set(keyOf(i), new Uint8Array(i * 8000))));
    const bytes = filesIn(folder, ENTRY).reduce((sum, path) => sum + statSync(path).size, 0);
    expect(bytes).toBeLessThanOrEqual(2_000_000);
    expect(bytes).toBeGreaterThan(500_000);
  });

  test.for([undefined, '', 3, { folder: 'x' }, 'redis://:secret@127.0.0.1'])('refuses the folder %o', (folder) => {
    expect(() => fileStore(folder as never)).toThrow(/^fileStore\(\) takes the path(?!.*secret)/);
  });
});
