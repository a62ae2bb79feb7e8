import type { Queue } from 'bullmq';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createEngine, DagwrightError, Graph, ref, task } from 'dagwright';
import { jobQueue, serve } from 'dagwright/jobs';
import { describe, expect, test } from 'vitest';
import { hasRedis } from '../../../tests/redis-server.js';
import { Money, Refusal } from './fixtures/classes.js';
import * as newer from './fixtures/newer-tasks.js';
import { failureOf, NEWER_TASKS, setUp, TASKS, until } from './fixtures/rig.js';
import { add, echo, fail, parts, step, sum, unstorable } from './fixtures/tasks.js';

function graphOf(build: (graph: Graph) => unknown): Graph {
  const graph = new Graph();
  build(graph);
  return graph;
}

const one = (value: unknown = 1) => graphOf((graph) => graph.add(echo, [value], { id: 'end' }));

test('wrong options are refused, with their names', async () => {
  const url = 'redis://127.0.0.1:1';
  expect(() => jobQueue({} as never)).toThrow(/needs the option "url"/);
  expect(() => jobQueue({ url, prefx: 'a' } as never)).toThrow(/Did you mean "prefix"/);
  await using queue = jobQueue({ url });
  await expect(queue.submit(5 as never, one())).rejects.toThrow(/name is a string, not 5/);
  await expect(queue.submit('a', {} as never)).rejects.toThrow(/takes a Graph/);
  await expect(queue.submit('a', one(), { priority: -1 })).rejects.toThrow(/"priority" to be a whole number/);
  await expect(queue.submit('a', one(), { retention: { count: 0 } })).rejects.toThrow(/"retention".*"count"/);
  await expect(queue.upgrade('a', './tasks.js' as never)).rejects.toThrow(/takes the tasks module/);
  await expect(serve({ url } as never)).rejects.toThrow(/needs "tasks"/);
  await expect(serve({ url, tasks: TASKS, lease: 5 })).rejects.toThrow(/"lease"/);
});

describe.runIf(hasRedis('the tests of jobQueue()'))('a job queue', () => {
  test('gives what the engine gives, for every kind of node and argument', async () => {
    const { queue, serve } = await setUp();
    await serve({ threads: 1 });
    const graph = new Graph();
    const x = graph.input<number>('x', { size: 8 });
    const forward = graph.add(add, [ref<number>('later'), x]);
    const later = graph.add(add, [x, 1], { id: 'later', retries: 2, cost: { cpu: 0.5 }, collocate: 'add#1' });
    const deep = graph.add(echo, [{ list: [x, { forward }], money: new Money(5), hole: undefined }]);
    graph.scope('inner', () => graph.field(deep, 'list'));
    const no = graph.add(echo, [false]);
    graph.add(echo, [later], { when: no, after: [deep] });
    graph.add(echo, [[x, later]], { after: [no], always: true });
    graph.each(add, [1, x], { with: [later], retries: 1 });
    graph.each(sum, [[1, 2], [x]]);
    graph.add(sum, [[x, forward, 4]]);
    const options = { inputs: { x: 10 }, outputs: 'all' } as const;
    await queue.submit('all', graph, options);
    await using engine = createEngine();
    const [result, expected] = [await queue.result('all'), await engine.run(graph, options)];
    for (const node of graph.topologicalOrder()) expect(result.get(node), node.id).toStrictEqual(expected.get(node));
  });

  test('keeps the types of inputs and results, and large ones', async () => {
    const { queue, serve } = await setUp();
    await serve();
    const value = { map: new Map([[1n, new Date(5)]]), money: new Money(-0), floats: new Float32Array([1.5]) };
    const large = Buffer.alloc(5_000_000, 'dagwright');
    const graph = graphOf((each) =>
      ['value', 'large'].map((name) => each.add(echo, [each.input(name)], { id: `${name}!` })),
    );
    await queue.submit('typed', graph, { inputs: { value, large } });
    const result = await queue.result('typed');
    expect(result.get('value!')).toStrictEqual(value);
    expect(result.get<Buffer>('large!').equals(large)).toBe(true);
  });

  test('does not take a large result on a slow line for silence', async () => {
    const { queue, serve, redis } = await setUp();
    await serve();
    await queue.submit('large', one(Buffer.alloc(3_000_000)));
    await queue.result('large');
    const line = createServer((near) => {
      const far = connect(redis.port, '127.0.0.1');
      async function* slowly(chunks: AsyncIterable<Buffer>) {
        for await (const chunk of chunks) yield await sleep(chunk.length / 1000, chunk);
      }
      pipeline(near, far, slowly, near, () => {});
    }).listen(0, '127.0.0.1');
    await once(line, 'listening');
    await using distant = jobQueue({ url: `redis://127.0.0.1:${(line.address() as AddressInfo).port}`, timeout: 2000 });
    expect((await distant.result('large').finally(() => line.close())).get('end')).toHaveLength(3_000_000);
  });

  test('stores and needs only what the outputs need, and no transient value', async () => {
    const { queue, serve, job } = await setUp();
    await serve();
    const graph = new Graph();
    graph.add(() => 1, [graph.input('unused')]);
    const secret = graph.field(graph.add(echo, [{ token: 7 }], { transient: true }), 'token');
    const total = graph.add(add, [secret, 1]);
    await queue.submit('part', graph, { outputs: [total, secret] });
    const result = await queue.result('part');
    expect([result.get(total), result.has(secret)]).toEqual([8, false]);
    expect(() => result.get('echo#2')).toThrow(expect.objectContaining({ code: 'NO_VALUE' }));
    expect((await job('part')).needs.tasks.map(({ name }) => name)).toEqual(['add', 'echo']);
  });

  test('takes any string as a name', async () => {
    const { queue, serve, end } = await setUp();
    await serve();
    const names = ['', '0', '0:1', 'a:b:c', '{tag}', '\ud800', '\ud801', '\0\n', '__proto__', 'x'.repeat(100_000)];
    for (const name of names) await queue.submit(name, one(name));
    expect(await Promise.all(names.map(end))).toEqual(names);
    expect((await queue.list()).map(({ name }) => name)).toEqual(names);
  });

  test('refuses what cannot be stored or run, and leaves nothing behind', async () => {
    const { queue, keys } = await setUp();
    const withInput = graphOf((graph) => graph.add(echo, [graph.input('month')]));
    const twin = task({ name: 'echo', run: () => 1 });
    const cases = [
      [graphOf((graph) => graph.add(() => 1)), {}, 'NOT_CLONEABLE', /plain function.*Make it a task/],
      [graphOf((graph) => graph.each(() => 1, [1])), {}, 'NOT_CLONEABLE', /plain function/],
      [graphOf((graph) => graph.expand([], () => 1)), {}, 'NOT_CLONEABLE', /graph\.expand.*Name it/],
      [graphOf((graph) => graph.add(echo, [1], { fallback: () => 1 })), {}, 'NOT_CLONEABLE', /"fallback"/],
      [graphOf((graph) => graph.each(echo, [1], { fallback: () => 1 })), {}, 'NOT_CLONEABLE', /"fallback"/],
      [one(new URL('file:///')), {}, 'NOT_CLONEABLE', /argument of node "end".*instance of URL.*registerClass/],
      [withInput, { inputs: { month: () => 1 } }, 'NOT_CLONEABLE', /input "month"/],
      [withInput, { inputs: { mont: 1 } }, 'MISSING_INPUT', /"month".*given "mont"/],
      [one(), { outputs: ['ends'] }, 'UNKNOWN_NODE', /Did you mean "end"/],
      [graphOf((graph) => graph.add(echo, [graph.add(twin)])), {}, 'DUPLICATE_ID', /Two tasks/],
    ] as const;
    for (const [graph, options, code, message] of cases)
      await expect(queue.submit('bad', graph, options)).rejects.toMatchObject({
        code,
        message: expect.stringMatching(message),
      });
    expect(await keys()).toEqual([]);
  });

  test('makes one job of submissions that race, whatever their versions, and refuses another graph', async () => {
    const { queue, serve, chain, calls, end, target, withBullmq } = await setUp();
    await using other = jobQueue(target);
    const submissions = [queue, other, queue, other].map((each, index) =>
      each.submit('job', chain('ab', { retries: index }, index % 2 === 0 ? step : newer.step)),
    );
    expect((await Promise.all(submissions)).filter(Boolean)).toHaveLength(1);
    expect((await queue.status()).queues).toHaveLength(1);
    expect(await withBullmq((bullmq) => bullmq.getJobCounts('waiting'))).toMatchObject({ waiting: 1 });
    await Promise.all([serve(), serve({ tasks: NEWER_TASKS })]);
    expect(await end('job')).toMatch(/^(a1b1|a2b2)$/);
    expect(await queue.submit('job', chain('ab'))).toBe(false);
    await expect(queue.submit('job', chain('ac'))).rejects.toMatchObject({ code: 'JOB_MISMATCH' });
    await end('job');
    expect(calls()).toEqual(['a', 'b']);
  });

  test("keeps a failed job's errors, and what did finish", async () => {
    const { queue, serve, job } = await setUp();
    await serve();
    const graph = one('fine');
    for (const id of ['http', 'registered', 'several', 'plain', 'circular']) graph.add(fail, [id], { id });
    graph.add(echo, [ref('http')], { id: 'user' });
    await queue.submit('broken', graph, { onError: 'continue' });
    const error = await failureOf(queue.result('broken'));
    expect(error).toBeInstanceOf(DagwrightError);
    expect(error).toMatchObject({ code: 'RUN_FAILED', skipped: [{ node: 'user', cause: 'http' }] });
    expect(error.partial.get('end')).toBe('fine');
    const thrown = Object.fromEntries(error.failures.map((failure) => [failure.node, failure.error]));
    const { name, message, code, response, retry, cause, stack } = thrown.http;
    expect({ name, message, code, response, retry }).toEqual({
      name: 'HttpError',
      message: 'unavailable',
      code: 'E_HTTP',
      response: { status: 503, at: new Date(0) },
      retry: 'the function retry',
    });
    expect(cause).toStrictEqual(new TypeError('socket closed'));
    expect(stack).toContain('tasks.js');
    expect([thrown.registered instanceof Refusal, thrown.registered.limit]).toEqual([true, 5n]);
    expect([thrown.several.errors[0].code, thrown.plain, thrown.circular.cause]).toEqual([
      'E_HTTP',
      { status: 404 },
      'round',
    ]);
    expect(await job('broken')).toMatchObject({
      state: 'failed',
      reason: expect.stringContaining('2 more'),
      progress: { done: 1, failed: 5 },
    });
  });

  test('fails a job with a value that cannot be recorded, under its own name', async () => {
    const { queue, serve } = await setUp();
    await serve();
    await queue.submit(
      'mine',
      graphOf((graph) => graph.add(unstorable)),
    );
    const error = await failureOf(queue.result('mine'));
    expect([error.code, error.message]).toEqual(['NOT_CLONEABLE', expect.stringContaining('Job "mine" cannot record')]);
  });

  test.each(['retry', "BullMQ's retry"])('lets a failed job go on from its journal by %s', async (way) => {
    const { queue, serve, chain, calls, mark, end, withBullmq } = await setUp();
    await serve();
    const mend = mark('fail b');
    await queue.submit('job', chain('abc'));
    await expect(end('job')).rejects.toThrow(/b is broken/);
    mend();
    if (way === 'retry') expect(await queue.retry('job')).toBe(true);
    else await withBullmq((bullmq) => bullmq.retryJobs());
    expect(await end('job')).toBe('a1b1c1');
    expect([await queue.retry('job'), await queue.cancel('job'), calls().join('')]).toEqual([false, false, 'abbc']);
  });

  test('cancels a job that waits or is delayed, with no server there', async () => {
    const { queue, serve, chain, calls, end, withBullmq } = await setUp();
    const kinds = { waiting: {}, urgent: { priority: 1 }, delayed: { delay: 3_600_000 } };
    for (const [name, options] of Object.entries(kinds)) await queue.submit(name, chain('a'), options);
    expect((await queue.list()).map(({ state }) => state)).toEqual(['waiting', 'waiting', 'delayed']);
    const counts = () => withBullmq((bullmq) => bullmq.getJobCounts('wait', 'prioritized', 'delayed', 'failed'));
    expect(await counts()).toEqual({ wait: 1, prioritized: 1, delayed: 1, failed: 0 });
    const errors = Object.keys(kinds).map((name) => failureOf(end(name)));
    for (const name of Object.keys(kinds)) expect(await queue.cancel(name)).toBe(true);
    for (const error of errors) expect(await error).toMatchObject({ code: 'ABORTED' });
    expect(await counts()).toEqual({ wait: 0, prioritized: 0, delayed: 0, failed: 3 });
    await serve();
    await queue.retry('delayed');
    expect([await end('delayed'), calls()]).toEqual(['a1', ['a']]);
  });

  test('cancels a running job although no hint gets through, and can then retry it', async () => {
    const { queue, serve, chain, calls, called, mark, end, withClient, reached } = await setUp();
    await withClient((client) => client.acl('SETUSER', 'default', 'resetchannels', '&*:store:*'));
    const server = await serve({ name: 'only' });
    const release = mark('hold b');
    await queue.submit('job', chain('abc'));
    await called('b');
    await reached('job', { state: 'running', server: 'only', progress: { done: 1, running: 1, total: 3 } });
    await expect(queue.remove('job')).rejects.toMatchObject({ code: 'JOB_LOCKED' });
    await queue.cancel('job');
    await expect(end('job')).rejects.toMatchObject({ code: 'ABORTED' });
    await until(() => expect(server.engine.status()).toEqual([]));
    release();
    await queue.retry('job');
    expect([await end('job'), calls().join('')]).toEqual(['a1b1c1', 'abbc']);
  });

  test.each(['waited', 'ran'])("lets BullMQ's retry go on with a job that was cancelled while it %s", async (when) => {
    const { queue, serve, chain, called, mark, end, reached, withBullmq } = await setUp();
    const release = mark('hold b');
    await queue.submit('job', chain('abc'));
    if (when === 'ran') await Promise.all([serve(), called('b')]);
    await queue.cancel('job');
    await reached('job', { state: 'cancelled', endedAt: expect.any(Number) });
    release();
    await withBullmq((bullmq) => bullmq.retryJobs());
    await serve();
    expect(await end('job')).toBe('a1b1c1');
  });

  test('applies an onChange to one run, and not to a later retry', async () => {
    const { queue, serve, folder, mark, end } = await setUp();
    await serve();
    const [drop] = [mark('part a'), mark('part z'), mark('fail z')];
    await queue.submit(
      'job',
      graphOf((graph) => graph.add(parts, [folder], { id: 'end' })),
    );
    await expect(end('job')).rejects.toThrow(/z is broken/);
    await queue.upgrade('job', [parts], { onChange: 'rerun' });
    await expect(end('job')).rejects.toThrow(/z is broken/);
    drop();
    mark('part b');
    await queue.retry('job');
    await expect(end('job')).rejects.toThrow(/onChange/);
  });

  test('counts jobs that were cancelled while they waited towards retention', async () => {
    const { queue } = await setUp();
    for (const name of 'abcd') {
      await queue.submit(name, one(), { retention: { count: 2 } });
      expect(await queue.cancel(name)).toBe(true);
    }
    expect(await queue.list()).toHaveLength(2);
  });

  test('clears up a journal that a dying server has left, and adds no event while nothing expires', async () => {
    const { queue, serve, chain, called, mark, end, keys, withClient } = await setUp();
    await serve({ lease: 2000 });
    const release = mark('hold b');
    await queue.submit('job', chain('ab'), { retention: { age: 3_600_000 } });
    await called('b');
    const [journal, events] = await Promise.all(
      [/journal/, /events/].map(async (name) => (await keys()).find((key) => name.test(key))),
    );
    const dump = await withClient((client) => client.dumpBuffer(journal));
    release();
    await end('job');
    const before = await withClient((client) => client.xlen(events));
    for (let rounds = 0; rounds < 2; rounds++) {
      await withClient((client) => client.restore(journal, 0, dump));
      await until(async () => expect(await keys()).not.toContain(journal));
    }
    expect(await withClient((client) => client.xlen(events))).toBe(before);
  });

  test('ends a wait for an unknown job, a signal or a close, each with its code', async () => {
    const { queue, job } = await setUp();
    for (const method of ['result', 'cancel', 'retry'])
      await expect(queue[method]('nobody')).rejects.toMatchObject({ code: 'UNKNOWN_JOB' });
    await queue.submit('job', one());
    await expect(queue.result('job', { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ code: 'ABORTED' });
    const waiting = failureOf(queue.result('job'));
    expect((await job('job')).state).toBe('waiting');
    await queue.close();
    expect([(await waiting).code, (await failureOf(queue.list())).code]).toEqual(['CLOSED', 'CLOSED']);
  });

  test('leaves no key of a job that is removed, in whatever state, and frees its name', async () => {
    const { queue, serve, chain, mark, called, end, keys } = await setUp();
    const server = await serve();
    for (const file of ['fail f', 'hold h']) mark(file);
    const jobs = { done: 'ab', failed: 'cf', cancelled: 'dh' };
    for (const [name, letters] of Object.entries(jobs)) await queue.submit(name, chain(letters));
    await queue.submit('delayed', one(), { delay: 3_600_000 });
    await queue.submit('waiting', chain('w', { cost: { gpu: 1 } }));
    await Promise.allSettled([end('done'), end('failed'), called('h')]);
    await queue.cancel('cancelled');
    for (const { name } of await queue.list()) expect(await queue.remove(name)).toBe(true);
    await queue.submit('done', one('anew'));
    expect([await end('done'), await queue.remove('done'), await queue.remove('done')]).toEqual(['anew', true, false]);
    await server.close();
    expect(await keys()).toEqual([]);
  });

  test('lets retention take a job with all its keys, and no job that has another', async () => {
    const { queue, serve, chain, mark, end, keys, withBullmq } = await setUp();
    const server = await serve({ lease: 1000 });
    mark('fail f');
    await queue.submit('kept', chain('af'));
    await failureOf(end('kept'));
    for (const name of ['first', 'second', 'third']) {
      await queue.submit(name, chain('af'), { failedRetention: { count: 1 } });
      await failureOf(end(name));
      await until(async () => expect((await keys()).filter((key) => /journal|work:/.test(key))).toHaveLength(4));
    }
    expect((await queue.list()).map(({ name }) => name)).toEqual(['kept', 'third']);
    await queue.remove('third');
    await withBullmq((bullmq) => bullmq.clean(0, 0, 'failed'));
    await queue.submit('brief', chain('af'), { retention: { age: 1 } });
    await until(async () =>
      expect((await keys()).sort()).toEqual(['dagwright:jobs:1:alive', 'dagwright:jobs:1:servers']),
    );
    await server.close();
  });

  test('keeps a process alive while it waits for a result, and no longer', async () => {
    const { serve, target, reached } = await setUp();
    const program = `
      import { Graph } from 'dagwright';
      import { jobQueue } from 'dagwright/jobs';
      import { add } from '${TASKS.href}';
      const queue = jobQueue({ url: process.argv[1] }), graph = new Graph(), total = graph.add(add, [1, 2]);
      await queue.submit('job', graph);
      queue.result('job').then((result) => console.log(result.get(total)));`;
    const ended = promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, target.url]);
    await reached('job', { state: 'waiting' });
    await serve();
    expect((await ended).stdout).toBe('3\n');
  });

  test('takes inputs, constants and options as they are at the call', async () => {
    const { queue, serve, end, job } = await setUp();
    await serve();
    // The first calls of a queue come before it has loaded its codec.
    for (const round of ['first', 'later']) {
      const [input, constant, retention] = [{ n: 0 }, new Map([['n', 0]]), { count: 10 }];
      const graph = new Graph();
      graph.add(echo, [[graph.input('input'), constant]], { id: 'end' });
      const calls = [0, 1, 2].map((n) => {
        constant.set('n', (input.n = n));
        retention.count = 10 + n;
        return queue.submit(`${round} ${n}`, graph, { inputs: { input }, retention });
      });
      graph.add(echo, [1]);
      await Promise.all(calls);
      for (const n of [0, 1, 2]) expect(await end(`${round} ${n}`)).toEqual([{ n }, new Map([['n', n]])]);
      expect((await job(`${round} 0`)).queue).not.toBe((await job(`${round} 1`)).queue);
    }
  });

  test("keeps BullMQ's pause when the last job goes, and leaves no key once that is over", async () => {
    const { queue, serve, chain, keys, withBullmq } = await setUp();
    await queue.submit('first', chain('a'));
    await withBullmq(async (bullmq: Queue) => {
      await bullmq.pause();
      await queue.remove('first');
      await queue.submit('second', chain('b'));
      expect(await bullmq.isPaused()).toBe(true);
      await queue.remove('second');
      await bullmq.resume();
    });
    await serve();
    await until(async () => expect((await keys()).filter((key: string) => key.includes('queue'))).toEqual([]));
  });
});
