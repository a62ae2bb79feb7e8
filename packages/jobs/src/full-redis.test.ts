import { Graph } from 'dagwright';
import { describe, expect, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import { setUp, until } from './fixtures/rig.js';
import { bytes, step } from './fixtures/tasks.js';

const WAITS_FOR_ROOM = { state: 'running', reason: expect.stringMatching(/waits for room.*"maxmemory"/) };

async function setUpWithLimit() {
  const rig = await setUp();
  return { ...rig, limit: (most: number) => rig.withClient((client) => client.config('SET', 'maxmemory', most)) };
}

describe.runIf(hasRedis('the tests of jobs in a full Redis'))('while Redis is full', () => {
  test('a job waits with a reason and repeats nothing, and no other is let in', async () => {
    const { queue, serve, chain, calls, called, mark, end, limit, reached } = await setUpWithLimit();
    const warnings: string[] = [];
    await serve({ onWarning: ({ code }) => warnings.push(code) });
    const releases = [mark('hold b'), mark('hold c')];
    await queue.submit('job', chain('abc'));
    await called('b');
    await limit(1);
    await expect(queue.submit('more', chain('d'))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    releases[0]();
    await reached('job', WAITS_FOR_ROOM);
    expect([warnings[0], (await queue.status()).servers.length]).toEqual(['LIMIT_EXCEEDED', 1]);
    await limit(0);
    await reached('job', { state: 'running', reason: undefined });
    releases[1]();
    expect([await end('job'), calls().join(''), (await queue.list()).length]).toEqual(['a1b1c1', 'abc', 1]);
  });

  test('a value that never fits is made once, and its server can close', async () => {
    const { queue, serve, limit, reached, job } = await setUpWithLimit();
    const server = await serve();
    let starts = 0;
    server.engine.on('node:start', () => starts++);
    await limit(8e6);
    const graph = new Graph();
    graph.add(bytes, [1e7]);
    await queue.submit('job', graph);
    await reached('job', WAITS_FOR_ROOM);
    await server.close();
    expect([starts, (await job('job')).state]).toEqual([1, 'waiting']);
  });

  test('a result that does not fit beside its journal waits too', async () => {
    const { queue, serve, limit, reached, end } = await setUpWithLimit();
    await serve();
    await limit(36e6);
    const graph = new Graph();
    for (let node = 0; node < 40; node++) graph.add(bytes, [5e5], node === 0 ? { id: 'end' } : {});
    await queue.submit('job', graph);
    await reached('job', { ...WAITS_FOR_ROOM, progress: { done: 40 } });
    await limit(0);
    expect(await end('job')).toHaveLength(5e5);
  });

  test('retention goes on beside a job that runs', async () => {
    const { queue, serve, chain, called, mark, end, limit, job, withClient } = await setUpWithLimit();
    await serve({ lease: 2000 });
    mark('hold b');
    await queue.submit('old', chain('a'), { retention: { age: 3_600_000 } });
    await queue.submit('running', chain('b'));
    await Promise.all([end('old'), called('b')]);
    await withClient(async (client) => {
      const [completed] = await client.keys('*:completed');
      const [id] = await client.zrange(completed, 0, '0');
      // It has grown old at the moment when the server fills up.
      await client.multi().zadd(completed, 1, id).config('SET', 'maxmemory', 1).exec();
    });
    await until(async () => expect(await job('old')).toBeUndefined());
    await limit(0);
  });

  test('jobs can be cancelled and removed', async () => {
    const { queue, serve, folder, chain, called, mark, limit, reached, keys } = await setUpWithLimit();
    const server = await serve();
    const release = mark('hold b');
    mark('hold a');
    const graph = new Graph();
    graph.add(step, [folder, 'b']);
    await queue.submit('running', chain('a'));
    await queue.submit('recording', graph);
    await queue.submit('delayed', chain('c'), { delay: 3_600_000 });
    await Promise.all([called('a'), called('b')]);
    await limit(1);
    release();
    await reached('recording', WAITS_FOR_ROOM);
    for (const name of ['running', 'recording', 'delayed']) {
      expect(await queue.cancel(name)).toBe(true);
      await reached(name, { state: 'cancelled', endedAt: expect.any(Number) });
      expect(await queue.remove(name)).toBe(true);
    }
    await server.close();
    expect(await keys()).toEqual([]);
  });
});
