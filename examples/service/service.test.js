import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Archive, createContainer, RESOURCES, SharedEngine } from './container.js';
import { startService } from './service.js';

const PATIENCE = { timeout: 20_000 };

/** A service whose archive holds each write until the test lets it go. */
async function start(options) {
  const container = createContainer(options);
  const writes = [];
  const put = (key, bytes, signal) =>
    new Promise((finish, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      writes.push({ key, bytes, signal, finish });
    });
  container.register(Archive, { useValue: { put } });
  const service = await startService(container);
  onTestFinished(() => service.stop(0));
  return {
    service,
    writes,
    engine: container.resolve(SharedEngine),
    post: (body, signal) => fetch(service.url, { method: 'POST', body, signal }),
    written: (count) => vi.waitFor(() => expect(writes).toHaveLength(count), PATIENCE),
  };
}

test('summarises a text, and archives it', async () => {
  const { post, writes, written } = await start();
  const text = 'b a b c b a';
  const response = post(text);
  await written(1);
  writes[0].finish();
  expect(await (await response).json()).toEqual({
    id: hash('sha256', text),
    storedBytes: writes[0].bytes.length,
    words: ['b', 'a', 'c'],
  });
  expect(String(gunzipSync(writes[0].bytes))).toBe(text);
  expect((await post('x'.repeat(2 << 20))).status).toBe(413);
});

test('requests together hold no more connections than there are', async () => {
  const { post, writes, written, engine } = await start();
  const responses = Array.from({ length: RESOURCES.connections + 3 }, (_, i) => post(`text ${i}`));
  const waiting = () => engine.status().filter(({ detail }) => detail?.includes('connections'));
  await vi.waitFor(() => expect(waiting()).toHaveLength(3), PATIENCE);
  await written(RESOURCES.connections);
  for (const write of writes.slice()) write.finish();
  await written(responses.length);
  for (const write of writes) write.finish();
  expect((await Promise.all(responses)).every(({ ok }) => ok)).toBe(true);
});

test('cancels the run of a client that leaves', async () => {
  const { post, writes, written, engine } = await start();
  const client = new AbortController();
  const response = post('text', client.signal);
  await written(1);
  client.abort();
  await expect(response).rejects.toThrow(/abort/);
  await vi.waitFor(() => expect([writes[0].signal.aborted, engine.status()]).toEqual([true, []]), PATIENCE);
  expect(engine.machines()[0].available).toEqual(RESOURCES);
});

test('refuses a request beyond its limit, and takes the next once there is room', async () => {
  const { post, writes, written } = await start({ maxRuns: 1 });
  const first = post('first');
  await written(1);
  const refused = await post('second');
  expect([refused.status, refused.headers.get('retry-after'), await refused.json()]).toEqual([
    503,
    '1',
    { error: 'OVERLOADED' },
  ]);
  writes[0].finish();
  await first;
  const third = post('third');
  await written(2);
  writes[1].finish();
  expect((await third).status).toBe(200);
});

test('when it stops, it finishes what is under way and takes nothing new', async () => {
  const { service, post, writes, written } = await start();
  const response = post('text');
  await written(1);
  const stopped = service.stop(60_000);
  await expect(post('late')).rejects.toThrow(/fetch failed/);
  writes[0].finish();
  expect((await response).status).toBe(200);
  await stopped;
});

test('when it stops, it cancels what takes too long', async () => {
  const { service, post, written } = await start();
  const response = post('text');
  await written(1);
  await service.stop(10);
  expect(await (await response).json()).toEqual({ error: 'ABORTED' });
});

test('the program exits by itself after SIGTERM', async () => {
  const child = spawn(process.execPath, [fileURLToPath(new URL('main.js', import.meta.url)), '0']);
  onTestFinished(() => void child.kill('SIGKILL'));
  const [url] = /http\S+/.exec(await once(child.stdout, 'data'));
  expect((await fetch(url, { method: 'POST', body: 'text' })).status).toBe(200);
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([0, null]);
});
