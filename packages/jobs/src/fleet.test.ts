import { Queue } from 'bullmq';
import { Graph } from 'dagwright';
import { bullmq, clusterStatus, startWorker } from 'dagwright/transports';
import type { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import { setUp, TASKS, until } from './fixtures/rig.js';
import { onGpu, step } from './fixtures/tasks.js';

const GPU = { cost: { gpu: 1 } };
const saying = (state: string, text: string) => ({ state, reason: expect.stringContaining(text) });

/** With endless patience, a job that held the one place would hold it for good. */
async function setUpFleet(patience = Infinity) {
  const rig = await setUp();
  const { url } = rig.redis;
  async function addWorker(name: string, gpu = 0) {
    const worker = await startWorker({ tasks: TASKS, redis: url, name, threads: 1, resources: { gpu } });
    onTestFinished(() => worker.close({ timeout: 0 }));
    return worker;
  }
  const gpuDemand = (): Promise<number> =>
    rig.withClient(async (connection: Redis) => {
      const { name } = (await clusterStatus({ url })).queues.find((queue) => queue.name.includes('gpu=1'))!;
      return new Queue(name, { connection, prefix: 'dagwright:bullmq:queue' }).getWaitingCount();
    });
  await addWorker('cpu');
  const server = await rig.serve({ transports: [bullmq({ url, patience })], concurrency: 1 });
  const showsDemand = () => until(async () => expect(await gpuDemand()).toBeGreaterThan(0));
  return { ...rig, server, addWorker, showsDemand };
}

describe.runIf(hasRedis('the tests of jobs on a fleet'))('jobs for which a fleet has no worker', () => {
  test.each([Infinity, 0])('let others run, say why, and start when one joins (patience %d)', async (patience) => {
    const { queue, chain, end, reached, calls, addWorker, showsDemand } = await setUpFleet(patience);
    const names = Array.from({ length: 20 }, (_, index) => `gpu ${index}`);
    for (const name of names) await queue.submit(name, chain('g', GPU));
    await queue.submit('pinned', chain('p', { pin: 'late' }));
    await queue.submit('plain', chain('a'), { priority: 1 });
    expect(await end('plain')).toBe('a1');
    for (const name of names) await reached(name, saying('waiting', 'needs gpu: 1'));
    await reached('pinned', saying('waiting', 'is pinned to "late"'));
    if (patience > 0) await showsDemand();
    await addWorker('late', 1);
    await Promise.all([...names, 'pinned'].map(end));
    expect(calls()).toHaveLength(22);
  });

  test('leave no run in the engine once they are cancelled', async () => {
    const { queue, chain, reached, server } = await setUpFleet();
    await queue.submit('gpu', chain('g', GPU));
    await reached('gpu', saying('waiting', 'needs gpu: 1'));
    await queue.cancel('gpu');
    await until(() => expect(server.engine.status()).toEqual([]));
  });

  test('hold up no job of their queue that has its workers', async () => {
    const { queue, folder, end, job, addWorker } = await setUpFleet();
    await addWorker('large', 1);
    for (const [name, first, second] of [
      ['together', { ...GPU, pin: 'cpu' }, {}],
      ['apart', GPU, { pin: 'cpu' }],
    ] as const) {
      const graph = new Graph();
      graph.add(step, [folder, 'b', graph.add(step, [folder, 'a'], first)], { ...second, id: 'end' });
      await queue.submit(name, graph);
    }
    expect([await end('apart'), (await job('apart')).queue]).toEqual(['a1b1', (await job('together')).queue]);
  });

  test('give up their place when they lose their last worker half way', async () => {
    const { queue, chain, end, reached, called, calls, mark, addWorker, showsDemand } = await setUpFleet();
    const [worker, release] = [await addWorker('first', 1), mark('hold b')];
    await queue.submit('gpu', chain('abc', GPU));
    await called('b');
    await worker.close({ timeout: 0 });
    release();
    await queue.submit('plain', chain('p'));
    expect(await end('plain')).toBe('p1');
    await reached('gpu', saying('running', 'No worker can run node'));
    await showsDemand();
    await addWorker('second', 1);
    expect([await end('gpu'), calls().filter((call: string) => call === 'a')]).toEqual(['a1b1c1', ['a']]);
  });

  test('give up their place when a child has none, also to jobs of their own queue', async () => {
    const { queue, folder, end, addWorker, showsDemand } = await setUpFleet();
    const gpus = { a: 1, b: 1, c: 1, plain: 0 };
    for (const [name, gpu] of Object.entries(gpus)) {
      const graph = new Graph();
      graph.add(onGpu, [folder, gpu], { id: 'end' });
      await queue.submit(name, graph);
    }
    expect(await end('plain')).toBe('g1');
    await showsDemand();
    await addWorker('late', 1);
    expect(await Promise.all(['a', 'b', 'c'].map(end))).toEqual(['g1', 'g1', 'g1']);
  });
});
