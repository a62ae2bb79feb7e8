import { describe, expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { project } from '../fixtures/command.js';

const { call, start } = project({
  'tasks.mjs': `import { task } from 'dagwright';
    export const double = task({ name: 'double', run: (x) => 2 * x });`,
});

test.each(['SIGTERM', 'SIGHUP'] as const)(
  'it says where it is ready and with what, and %s ends it cleanly',
  async (signal) => {
    const worker = start('worker tasks.mjs --listen 127.0.0.1:0 --name a --threads 1 --resources cpu=8,gpu=1');
    const [line] = await worker.until(/.*ready.*\n/);
    expect(line).toMatch(/^ready on 127\.0\.0\.1:[1-9]\d* as a \(1 task, 1 thread, cpu 8, memory \d+, gpu 1\)/);
    worker.child.kill(signal);
    expect(await worker.ended).toMatchObject({ status: 0 });
  },
);

test.each([
  ['worker missing.mjs --listen 127.0.0.1:0 --threads 1', 3, 'missing.mjs'],
  ['worker tasks.mjs --listen nowhere', 2, 'needs --listen to be an address'],
  ['worker tasks.mjs --resources gpu', 2, 'such as cpu=8,gpu=1'],
  ['worker tasks.mjs --redis', 2, 'DAGWRIGHT_REDIS_URL'],
])('"%s" exits with %i', async (line, status, cause) => {
  expect(await call(line)).toEqual({ status, stdout: '', stderr: expect.stringContaining(cause) });
});

describe.runIf(hasRedis('the test of "dagwright worker --redis"'))('with Redis', () => {
  test('it takes the URL from the environment, and never shows the password', async () => {
    const server = await startRedis({ args: ['--requirepass', 'sesame'] });
    onTestFinished(() => server.stop());
    const env = { DAGWRIGHT_REDIS_URL: `redis://:sesame@127.0.0.1:${server.port}` };
    const worker = start('worker tasks.mjs --redis --name b --threads 1 --json', { env });
    const [line] = await worker.until(/.*"ready".*\n/);
    expect(JSON.parse(line)).toMatchObject({ ready: true, redis: `127.0.0.1:${server.port}`, workers: ['b/1'] });
    worker.child.kill('SIGTERM');
    const { status, stdout, stderr } = await worker.ended;
    expect([status, (stdout + stderr).includes('sesame')]).toEqual([0, false]);
  });
});
