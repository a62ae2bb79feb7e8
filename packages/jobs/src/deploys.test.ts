import { Graph } from 'dagwright';
import { bullmq, registerClass, startWorker, tcp } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import * as newer from './fixtures/newer-tasks.js';
import { NEWER_TASKS, setUp, TASKS, until } from './fixtures/rig.js';
import { Rare, rare, step, sum } from './fixtures/tasks.js';

const saying = (text: string) => ({ state: 'waiting', reason: expect.stringContaining(text) });

describe.runIf(hasRedis('the tests of serve()'))('serving processes', () => {
  test('take only the jobs of their versions, and say why another waits', async () => {
    const { queue, serve, chain, end, job } = await setUp();
    await queue.submit('new', chain('ab', {}, newer.step));
    expect(await job('new')).toMatchObject(saying('No process serves jobs'));
    await serve({ name: 'one' });
    await queue.submit('old', chain('ab'));
    expect(await end('old')).toBe('a1b1');
    expect(await job('new')).toMatchObject({
      ...saying('"one" has the task "step" with version "1", and the job needs version "2"'),
      needs: { tasks: [{ name: 'step', version: '2' }] },
    });
    await serve({ tasks: NEWER_TASKS });
    expect(await end('new')).toBe('a2b2');
  });

  test('leave a job whose resources, pins or expansions they lack', async () => {
    const { queue, serve, chain, end, job } = await setUp();
    await serve();
    const graph = new Graph();
    graph.add(sum, [[1, 2]], { id: 'end' });
    await queue.submit('gpu', chain('a', { cost: { gpu: 2 } }));
    await queue.submit('pinned', chain('b', { pin: 'thread-1' }));
    await queue.submit('sum', graph);
    expect([await end('sum'), (await job('sum')).needs.expansions]).toEqual([3, [{ name: 'sum' }]]);
    expect(await job('gpu')).toMatchObject(saying('has 0 of "gpu", and a node needs 2'));
    expect(await job('pinned')).toMatchObject(saying('has no worker "thread-1"'));
    await serve({ threads: 1, resources: { gpu: 2 } });
    expect([await end('gpu'), await end('pinned')]).toEqual(['a1', 'b1']);
  });

  test('go by priority and then by age across their queues, and start no job before its delay', async () => {
    const { queue, serve, chain, calls, end, job } = await setUp();
    const priorities = { e: 9, c: 2, a: undefined, d: 3, b: 1, f: 10 };
    for (const [index, [letter, priority]] of Object.entries(priorities).entries())
      await queue.submit(letter, chain(letter, { cost: { memory: 1 + (index % 3) } }), { priority });
    await queue.submit('g', chain('g'), { priority: 10 });
    expect((await queue.status()).queues).toHaveLength(4);
    await serve({ concurrency: 1 });
    await end('g');
    expect(calls().join('')).toBe('abcdefg');
    const before = Date.now();
    await queue.submit('late', chain('h'), { delay: 300 });
    await end('late');
    expect((await job('late')).endedAt).toBeGreaterThanOrEqual(before + 300);
  });

  test('keep to one concurrency and a fixed number of connections, however many queues they serve', async () => {
    const { queue, serve, chain, calls, mark, end, withClient } = await setUp();
    await serve({ name: 'one', concurrency: 2 });
    const release = mark('hold a');
    const names = Array.from({ length: 70 }, (_, index) => `job ${index}`);
    for (const [index, name] of names.entries()) await queue.submit(name, chain('a', { cost: { memory: 1 + index } }));
    await until(() => expect(calls()).toHaveLength(2));
    const { servers, queues } = await queue.status();
    expect(servers).toMatchObject([{ name: 'one', concurrency: 2, jobs: ['job 0', 'job 1'] }]);
    expect(queues.filter(({ counts, servers: able }) => counts.waiting === 1 && able[0] === 'one')).toHaveLength(68);
    expect((await withClient((client) => client.client('LIST'))).trim().split('\n').length).toBeLessThan(12);
    release();
    expect(new Set(await Promise.all(names.map(end)))).toEqual(new Set(['a1']));
  });

  test.each([
    [undefined, 'a1b1c2', 'abc'],
    ['rerun', 'a2b2c2', 'ababc'],
  ])(
    'go on with a half-done job of a version that is gone, once it is upgraded with %s',
    async (onChange, value, called) => {
      const rig = await setUp();
      const { queue, serve, mark } = rig;
      const old = await serve();
      const release = mark('hold b');
      await queue.submit('job', rig.chain('abc'));
      await rig.called('b');
      await expect(queue.upgrade('job', newer)).rejects.toMatchObject({ code: 'JOB_LOCKED' });
      const closed = old.close();
      await until(async () => expect((await queue.status()).servers).toMatchObject([{ isClosing: true }]));
      release();
      await Promise.all([closed, serve({ tasks: NEWER_TASKS })]);
      expect(await rig.job('job')).toMatchObject({ ...saying('queue.upgrade()'), progress: { done: 2, total: 3 } });
      await expect(queue.upgrade('job', [sum])).rejects.toThrow(/calls the task "step", which is not there/);
      expect(await queue.upgrade('job', newer, { onChange })).toBe(true);
      expect([await rig.end('job'), rig.calls().join('')]).toEqual([value, called]);
      expect([await queue.upgrade('job', [step]), (await queue.status()).queues.length]).toEqual([false, 1]);
    },
  );

  test('let a plain retry go on with a job that has failed after its upgrade', async () => {
    const { queue, serve, chain, mark, end } = await setUp();
    await Promise.all([serve(), serve({ tasks: NEWER_TASKS })]);
    const mend = mark('fail b');
    await queue.submit('job', chain('ab'));
    await expect(end('job')).rejects.toThrow(/b is broken/);
    await queue.upgrade('job', newer);
    await expect(end('job')).rejects.toThrow(/b is broken/);
    mend();
    await queue.retry('job');
    expect(await end('job')).toBe('a1b2');
  });

  test('hand back a job with a class that they lack, in its graph or in its journal', async () => {
    const { queue, spawn, folder, called, mark, end, reached } = await setUp();
    const [withClass, release] = [{ env: { RARE_CLASS: '1' }, lease: 10_000 }, mark('hold a')];
    const [recorded, given] = [new Graph(), new Graph()];
    const value = recorded.add(rare);
    const held = recorded.add(step, [folder, 'a'], { after: [value] });
    recorded.add(step, [folder, 'b', value], { id: 'end', after: [held] });
    await queue.submit('recorded', recorded);
    const first = await spawn(withClass);
    await called('a');
    const drained = first.drain();
    await until(async () => expect((await queue.status()).servers).toMatchObject([{ isClosing: true }]));
    release();
    await drained;
    registerClass(Rare);
    given.add(step, [folder, 'c', new Rare()], { id: 'end' });
    await queue.submit('given', given);
    await spawn();
    for (const name of ['recorded', 'given']) await reached(name, saying('Rare'));
    await spawn(withClass);
    expect([await end('recorded'), await end('given')]).toEqual(['[object Object]b1', '[object Object]c1']);
  });

  test('cancel a call that outlasts their close, and hand its job back', async () => {
    const { queue, serve, chain, calls, called, mark, end } = await setUp();
    const first = await serve();
    const release = mark('hold b');
    await queue.submit('job', chain('abc'));
    await called('b');
    await first.close({ timeout: 0 });
    release();
    await serve();
    expect([await end('job'), calls().join('')]).toEqual(['a1b1c1', 'abbc']);
  });

  test('start none of the nodes that are ready while they close', async () => {
    const { queue, serve, folder, calls, called, mark, job } = await setUp();
    const server = await serve({ threads: 1 });
    const graph = new Graph();
    for (const label of 'abcd') graph.add(step, [folder, label], { priority: label === 'a' ? 1 : 0 });
    const release = mark('hold a');
    await queue.submit('job', graph, { concurrency: 1 });
    await called('a');
    const closed = server.close();
    await until(async () => expect((await queue.status()).servers).toMatchObject([{ isClosing: true }]));
    release();
    await closed;
    expect([calls(), (await job('job')).progress.done]).toEqual([['a'], 1]);
  });

  test('start no more calls on a fleet while they close', async () => {
    const { queue, serve, folder, calls, mark, job, target } = await setUp();
    const worker = await startWorker({ tasks: TASKS, redis: target.url, threads: 1 });
    onTestFinished(() => worker.close({ timeout: 0 }));
    const server = await serve({ transports: [bullmq(target)] });
    const graph = new Graph();
    for (let node = 0; node < 200; node++) graph.add(step, [folder, 'a']);
    const release = mark('hold a');
    await queue.submit('job', graph);
    await until(() => expect(calls()).not.toEqual([]));
    const closed = server.close();
    await until(async () => expect((await queue.status()).servers).toMatchObject([{ isClosing: true }]));
    release();
    await closed;
    // Those that had been sent may still run.
    expect(calls().length).toBeLessThan(100);
    expect(await job('job')).toMatchObject({ state: 'waiting', progress: { done: calls().length } });
  });

  test.each(['tcp', 'bullmq'])(
    'run jobs on a fleet by %s, and let a job wait while that lacks its version',
    async (kind) => {
      const { queue, serve, chain, end, reached, target } = await setUp();
      const workers: string[] = [];
      async function addWorker(tasks: URL, name: string) {
        const door = kind === 'tcp' ? { listen: 0 } : { redis: target.url };
        const worker = await startWorker({ tasks, name, threads: 1, ...door });
        onTestFinished(() => worker.close({ timeout: 0 }));
        workers[0] = worker.address!;
        return worker;
      }
      const wrong = await addWorker(NEWER_TASKS, 'newer');
      const patience = 500;
      await serve({
        transports: [kind === 'tcp' ? tcp({ workers: () => workers, patience }) : bullmq({ ...target, patience })],
      });
      await queue.submit('job', chain('ab'));
      await reached('job', saying('"step"'));
      await wrong.close();
      await addWorker(TASKS, 'older');
      expect(await end('job')).toBe('a1b1');
    },
  );
});
