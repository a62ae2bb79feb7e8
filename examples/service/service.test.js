import { execFileSync, spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Archive, createContainer, RESOURCES, SharedEngine } from './container.js';
import { startService } from './service.js';

const PATIENCE = { timeout: 20_000 };
const HOUR = 3_600_000;

/** A service whose archive holds each write until the test lets it go. */
async function start(options, serviceOptions) {
  const container = createContainer(options);
  const writes = [];
  const put = (key, bytes, signal) =>
    new Promise((finish, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      writes.push({ key, bytes, signal, finish });
    });
  container.register(Archive, { useValue: { put } });
  const service = await startService(container, 0, serviceOptions);
  onTestFinished(() => service.stop(0));
  const send = (method, path, tenant, body) =>
    fetch(new URL(path, service.url), { method, body, headers: { 'x-tenant': tenant } });
  return {
    service,
    writes,
    engine: container.resolve(SharedEngine),
    post: (body, signal) => fetch(service.url, { method: 'POST', body, signal }),
    send,
    /** Resolves with the job's path. */
    submit: async (tenant, text = 'text') => (await send('POST', '/jobs', tenant, text)).headers.get('location'),
    poll: async (tenant, path) => (await send('GET', path, tenant)).json(),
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

test('a job tells its progress, and then its summary, to its tenant alone', async () => {
  const { submit, poll, send, writes, written } = await start();
  const job = await submit('acme', 'b a b');
  await written(1);
  await expect
    .poll(() => poll('acme', job), PATIENCE)
    .toMatchObject({ state: 'running', progress: { done: 3, running: 1 } });
  expect((await send('DELETE', job, 'globex')).status).toBe(404);
  writes[0].finish();
  await expect.poll(() => poll('acme', job), PATIENCE).toMatchObject({ state: 'done', summary: { words: ['b', 'a'] } });
  expect((await send('GET', job, 'globex')).status).toBe(404);
  expect(await (await send('DELETE', job, 'acme')).json()).toMatchObject({ state: 'done' });
});

test('a job can be cancelled, which makes room for the next', async () => {
  const { submit, send, writes, written } = await start({ maxRuns: 1 });
  const job = await submit('acme');
  await written(1);
  expect((await send('POST', '/jobs', 'acme', 'text')).status).toBe(503);
  expect(await (await send('DELETE', job, 'acme')).json()).toEqual({ state: 'cancelled', error: 'ABORTED' });
  expect(writes[0].signal.aborted).toBe(true);
  expect((await send('POST', '/jobs', 'acme', 'text')).status).toBe(202);
});

test('it forgets the jobs that ended first, and none that runs', async () => {
  const { submit, send } = await start({}, { keptJobs: 2 });
  const jobs = [];
  while (jobs.length < 4) jobs.push(await submit('acme'));
  for (const job of jobs.slice(1)) await send('DELETE', job, 'acme');
  const statuses = await Promise.all(jobs.map(async (job) => (await send('GET', job, 'acme')).status));
  expect(statuses).toEqual([200, 404, 200, 200]);
});

/** The tenant of each node that waits under a limit. */
const limited = (engine) => engine.status().flatMap(({ reason, tenant }) => (reason === 'limit' ? [tenant] : []));

test("tenants together keep to the archive's rate", async () => {
  const { submit, written, engine } = await start({ puts: { rate: 2, per: HOUR } });
  for (const tenant of ['acme', 'globex']) await submit(tenant);
  await written(2);
  await submit('initech');
  await expect.poll(() => limited(engine), PATIENCE).toEqual(['initech']);
  await written(2);
});

test('a tenant that has used up its own rate holds up no other', async () => {
  const { submit, written, engine } = await start({ tenants: () => ({ limit: { puts: { rate: 1, per: HOUR } } }) });
  await submit('globex');
  await written(1);
  await submit('globex');
  await expect.poll(() => limited(engine), PATIENCE).toEqual(['globex']);
  await submit('acme');
  await written(2);
  expect(limited(engine)).toEqual(['globex']);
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

test('without a port, the program answers a request and a job of its own', () => {
  const output = execFileSync(process.execPath, [fileURLToPath(new URL('main.js', import.meta.url))]);
  expect(String(output)).toMatch(/^200 .*'cat'.*202 .*'done'.*'be'/s);
});

test('the program exits by itself after SIGTERM', async () => {
  const child = spawn(process.execPath, [fileURLToPath(new URL('main.js', import.meta.url)), '0']);
  onTestFinished(() => void child.kill('SIGKILL'));
  const [url] = /http\S+/.exec(await once(child.stdout, 'data'));
  expect((await fetch(url, { method: 'POST', body: 'text' })).status).toBe(200);
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([0, null]);
});
