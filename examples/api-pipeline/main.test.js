import { expect, test } from 'vitest';
import { makeJob } from './fixtures/job.js';

const never = () => new Promise(() => {});
const pathsWith = (status, requests) => requests.filter((each) => each.status === status).map(({ path }) => path);
const lockCalls = (requests) => requests.filter(({ path }) => path === '/lock').map(({ method }) => method);

test('every order comes with its parcels, in order, and the lock is released last', async () => {
  const { api, run } = await makeJob();
  const { status, stdout, requests } = await run();
  const orders = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(status).toBe(0);
  expect(orders.map(({ path }) => path)).toEqual(Array.from({ length: 30 }, (_, index) => `/orders/${index + 1}`));
  expect(orders.slice(4, 7)).toEqual([
    {
      path: '/orders/5',
      cents: 500,
      parcels: [
        { path: '/parcels/5-1', missing: true },
        { path: '/parcels/5-2', grams: 50 },
      ],
    },
    { path: '/orders/6', cents: 600, parcels: [] },
    { path: '/orders/7', missing: true },
  ]);
  expect(lockCalls(requests)).toEqual(['PUT', 'DELETE']);
  expect(requests.at(-1).method).toBe('DELETE');
  expect(api.holder()).toBeUndefined();
  expect(await run()).toMatchObject({ status: 0, stdout, requests: [] });
});

test('each 404 is requested once, and a 429 again after the time that it names', async () => {
  const { stderr, requests } = await (await makeJob({ retryAfter: 1 })).run();
  expect(pathsWith(404, requests).toSorted((a, b) => a.localeCompare(b))).toEqual([
    ...[14, 21, 28, 7].map((id) => `/orders/${id}`),
    ...[10, 20, 25, 5].map((id) => `/parcels/${id}-1`),
  ]);
  expect(pathsWith(429, requests)).toContain('/orders?after=8');
  for (const path of pathsWith(429, requests)) expect(stderr).toContain(`Again in 1000 ms: GET ${path} got 429`);
});

test('a failure releases the lock, and the job goes on once the API is mended', async () => {
  const { api, run } = await makeJob();
  const failed = await run({ intercept: ({ path }) => (path === '/parcels/11-2' ? 500 : undefined) });
  expect(failed).toMatchObject({ status: 1, stdout: '' });
  expect(pathsWith(500, failed.requests)).toHaveLength(5);
  expect(lockCalls(failed.requests)).toEqual(['PUT', 'DELETE']);
  expect(api.holder()).toBeUndefined();

  const resumed = await run();
  expect(resumed.stdout).toContain('{"path":"/parcels/11-2","grams":110}');
  expect(lockCalls(resumed.requests)).toEqual(['PUT', 'DELETE']);
});

test.each(['/orders?after=16', '/parcels/11-2'])('Ctrl-C while %s is awaited releases the lock', async (awaited) => {
  const { api, run } = await makeJob();
  const { status, requests } = await run({
    intercept: ({ path }, child) => (path === awaited ? (child.kill('SIGINT'), never()) : undefined),
  });
  expect(status).toBe(130);
  expect(lockCalls(requests)).toEqual(['PUT', 'DELETE']);
  expect(api.holder()).toBeUndefined();
  expect((await run()).status).toBe(0);
});

test('Ctrl-C while the lock is being taken releases it', async () => {
  const { run } = await makeJob();
  const { status, requests } = await run({
    intercept: ({ method }, child) => (method === 'PUT' ? (child.kill('SIGINT'), never()) : undefined),
  });
  expect(status).toBe(130);
  expect(lockCalls(requests)).toEqual(['PUT', 'DELETE']);
});

test("a killed job's lock keeps other jobs out, but not the job itself", async () => {
  const { api, run } = await makeJob({ lease: Infinity });
  await run({ intercept: ({ path }, child) => (path === '/orders' ? (child.kill('SIGKILL'), never()) : undefined) });
  expect(await run({ name: 'other' })).toMatchObject({ status: 1, stderr: expect.stringContaining('holds the lock') });
  expect(api.holder()).toBe('export');
  expect((await run()).status).toBe(0);
  expect(api.holder()).toBeUndefined();
});

test('a resumed job that is killed before its release releases the next time', async () => {
  const { api, run } = await makeJob();
  await run({ intercept: ({ path }) => (path === '/orders/3' ? 400 : undefined) });
  await run({ intercept: ({ method }, child) => (method === 'DELETE' ? (child.kill('SIGKILL'), never()) : undefined) });
  expect(api.holder()).toBe('export');
  expect((await run()).status).toBe(0);
  expect(api.holder()).toBeUndefined();
});
