import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import { spawnServer } from '../../../tests/serving-process.js';
import { setUp } from './fixtures/rig.js';

const cwd = fileURLToPath(new URL('./fixtures/', import.meta.url));

async function serveOne(tasks: string, threads: number): Promise<string> {
  const { redis } = await setUp();
  const args = ['serve-one.js', redis.url, tasks, String(threads)];
  return (await promisify(execFile)(process.execPath, args, { cwd, env: { PATH: process.env.PATH } })).stdout;
}

describe.runIf(hasRedis('the tests of the tasks module of jobs'))('the tasks module of a server', () => {
  test.each([
    ['./typed-tasks.ts', 0],
    ['./typed-tasks.js', 1],
  ])('may be TypeScript, named as %s', async (tasks, threads) => {
    expect(await serveOne(tasks, threads)).toBe('42\n');
  });

  test('is found by the command under its name in JavaScript too', async () => {
    const { target } = await setUp();
    const server = await spawnServer(new URL('./fixtures/typed-tasks.js', import.meta.url), { ...target, threads: 0 });
    await server.kill();
    expect(server.line).toContain('1 task');
  });

  test.each([0, 1])('has its container disposed with the last server, on %i threads', async (threads) => {
    expect(await serveOne('./container-tasks.js', threads)).toBe('42\ndisposed\n');
  });
});
