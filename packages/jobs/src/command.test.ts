import { Graph } from 'dagwright';
import { describe, expect, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import { spawnWorker } from '../../../tests/worker-process.js';
import { setUp, TASKS, until } from './fixtures/rig.js';
import { step } from './fixtures/tasks.js';

describe.runIf(hasRedis('the tests of dagwright serve'))('dagwright serve', () => {
  test('says that it is ready, and on SIGTERM records the call that runs and hands its job back', async () => {
    const { queue, spawn, chain, called, calls, mark, end, job } = await setUp();
    const server = await spawn({ name: 'a\u001b[31m', threads: 2, lease: undefined });
    expect(server.line).toMatch(
      /^ready on Redis at 127\.0\.0\.1:\d+ as a\\\w+\[31m \(7 tasks, 2 threads, 8 jobs at once\)\n$/,
    );
    const release = mark('hold b');
    await queue.submit('job', chain('abc'));
    await called('b');
    void server.drain();
    await until(() => expect(server.errors()).toContain('Finishing the calls that run'));
    release();
    expect(await server.exited).toBe(0);
    expect(await job('job')).toMatchObject({ state: 'waiting', progress: { done: 2 } });
    expect(JSON.parse((await spawn({ json: true, concurrency: 3 })).line)).toMatchObject({
      ready: true,
      concurrency: 3,
    });
    expect([await end('job'), calls().join('')]).toEqual(['a1b1c1', 'abc']);
  });

  test.each([0, 1])('hands back a job whose clean-up hangs after a further signal, on %i threads', async (threads) => {
    const { queue, spawn, folder, called, mark, end, job } = await setUp();
    const server = await spawn({ threads, drainTimeout: 0, lease: 600_000 });
    const [graph, release] = [new Graph(), mark('hold b')];
    graph.add(step, [folder, 'b'], { id: 'end', always: true, after: [graph.add(step, [folder, 'a'])] });
    await queue.submit('job', graph);
    await called('b');
    // Signals that are close together count as one.
    const signals = setInterval(() => void server.drain(), 100);
    expect(await server.exited.finally(() => clearInterval(signals))).toBe(0);
    expect(await job('job')).toMatchObject({ state: 'waiting' });
    release();
    await spawn();
    expect(await end('job')).toBe('b1');
  });

  test('hands back a job whose clean-up hangs once a closing engine has given that up', async () => {
    const { queue, spawn, folder, called, mark, job } = await setUp();
    const server = await spawn({ drainTimeout: 0, lease: 600_000 });
    const graph = new Graph();
    graph.add(step, [folder, 'b'], { always: true, after: [graph.add(step, [folder, 'a'])] });
    mark('hold b');
    await queue.submit('job', graph);
    await called('b');
    expect([await server.drain(), (await job('job')).state]).toEqual([0, 'waiting']);
  }, 120_000);

  test.each(['--fleet', '--connect'])('runs jobs on the workers of %s', async (flag) => {
    const { queue, spawn, chain, end, target } = await setUp();
    const worker = await spawnWorker({ tasks: TASKS, name: 'far', redis: flag === '--fleet' ? target.url : undefined });
    await spawn({ threads: undefined, ...(flag === '--fleet' ? { fleet: true } : { connect: worker.address }) });
    await queue.submit('job', chain('ab', { pin: 'far' }));
    expect(await end('job').finally(worker.kill)).toBe('a1b1');
  });

  test('names the flag that is wrong', async () => {
    const { spawn, redis } = await setUp();
    await expect(spawn({ lease: 5 })).rejects.toThrow(/ended with 2: .*needs --lease to be/);
    await expect(spawn({ url: undefined })).rejects.toThrow(/ended with 2: .*Give --redis a URL/);
    await redis.kill();
    await expect(spawn()).rejects.toThrow(/ended with 1: .*cannot reach Redis.*Check --redis/);
  });
});
