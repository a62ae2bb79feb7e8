import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { redisStore, type RedisStoreOptions } from 'dagwright/stores';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { bytesOf, keyOf, textOf } from '../fixtures/scratch.js';

async function start(options: Partial<RedisStoreOptions> = {}, serverOptions = {}) {
  const server = await startRedis(serverOptions);
  const store = redisStore({ url: server.url, ...options });
  const admin = new Redis(server.url, { lazyConnect: true }).on('error', () => {});
  onTestFinished(async () => {
    admin.disconnect();
    await store.close!();
    await server.stop();
  });
  return { server, store, admin };
}

test('redisStore() refuses what is not a Redis URL', () => {
  expect(() => redisStore({ url: 'http://127.0.0.1' })).toThrow(/needs the option "url"/);
});

describe.runIf(hasRedis('the tests of redisStore()'))('redisStore', () => {
  test('says at once that no server is there, and works when one is', async () => {
    const { server, store } = await start({ timeout: 600_000 });
    await server.kill();
    await expect(store.has(keyOf(1))).rejects.toMatchObject({ code: 'UNREACHABLE' });
    await expect(store.openJob('job')).rejects.toMatchObject({ code: 'UNREACHABLE' });
    await server.start();
    expect(await store.has(keyOf(1))).toBe(false);
  });

  test('gives up on a server that has frozen', async () => {
    const { server, store } = await start({ timeout: 500 });
    await vi.waitFor(() => store.set(keyOf(1), bytesOf('one')), 10_000);
    server.freeze();
    await expect(store.get(keyOf(1))).rejects.toThrow(/no answer within 500 ms/);
    await expect(store.get(keyOf(1))).rejects.toThrow(/no answer within 500 ms/);
    server.thaw();
    expect(textOf(await vi.waitFor(() => store.get(keyOf(1)), 10_000))).toBe('one');
  });

  test('does not show a wrong password', async () => {
    const { server } = await start({}, { args: ['--requirepass', 'right'] });
    const store = redisStore({ url: server.url.replace('//', '//:hunter2@') });
    const error = await Promise.resolve(store.has(keyOf(1))).catch((thrown) => thrown);
    expect(error.code).toBe('UNAUTHORIZED');
    expect(error.stack).not.toContain('hunter2');
  });

  test('keeps a job and its lock through a restart of the server', async () => {
    const { server, store, admin } = await start({ timeout: 30_000 }, { durable: true });
    const journal = (await store.openJob('job'))!;
    await journal.set('before', bytesOf('1'));
    await server.kill();
    await Promise.all([journal.set('during', bytesOf('2')), server.start()]);
    await vi.waitFor(async () => expect(await admin.pubsub('CHANNELS')).toHaveLength(1), 20_000);
    expect(await store.openJob('job')).toBeUndefined();
    await journal.close();
    expect((await store.readJob('job'))!.keys.toSorted()).toEqual(['before', 'during']);
  });

  test('does not go on with half a journal when the server has lost it', async () => {
    const { server, store } = await start();
    const journal = (await store.openJob('job'))!;
    await journal.set('before', bytesOf('1'));
    await server.restart();
    await expect(journal.set('after', bytesOf('2'))).rejects.toThrow(/no longer holds job "job"/);
    await journal.close();
    expect(await store.readJob('job')).toBeUndefined();
  });

  test('can be read, and its jobs deleted, when the server is full', async () => {
    const { store, admin } = await start({ maxAge: 600_000 });
    const journal = (await store.openJob('job'))!;
    await journal.set('key', bytesOf('entry'));
    await store.set(keyOf(1), bytesOf('one'));
    await admin.config('SET', 'maxmemory', 1);
    await expect(store.set(keyOf(1), bytesOf('other'))).rejects.toThrow(/OOM/);
    await expect(journal.set('more', bytesOf('entry'))).rejects.toThrow(/OOM/);
    await journal.close();
    expect(textOf(await store.get(keyOf(1)))).toBe('one');
    expect((await store.readJob('job'))!.keys).toEqual(['key']);
    expect(await store.deleteJob('job')).toBe(true);
  });

  test('moves an entry that is larger than a subscriber may be owed, while it holds a job', async () => {
    const { store } = await start(
      { timeout: 30_000 },
      { args: ['--client-output-buffer-limit', 'pubsub', '1mb', '1mb', '0'] },
    );
    const journal = (await store.openJob('job'))!;
    await journal.set('large', new Uint8Array(8_000_000));
    expect(await (await store.readJob('job'))!.get('large')).toHaveLength(8_000_000);
    await journal.close();
  });

  test('keeps a process alive while it waits for an answer, and no longer', async () => {
    const { server } = await start();
    const program = `
        import { redisStore } from 'dagwright/stores';
        const store = redisStore({ url: process.argv[1] });
        await (await store.openJob('job')).set('key', new Uint8Array(1));
        console.log((await store.readJob('job')).keys[0]);`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, server.url]);
    expect(stdout).toBe('key\n');
  });
});
