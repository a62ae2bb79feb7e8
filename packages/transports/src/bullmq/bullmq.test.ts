import { inspect } from 'node:util';
import { Graph } from 'dagwright';
import { checkTransport } from 'dagwright/testing';
import { bullmq, startWorker } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis } from '../../../../tests/redis-server.js';
import { setUp } from './fixtures/setting.js';
import { add, echo, fill, isFilled } from './fixtures/tasks.js';

const refusal = expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.not.stringContaining('hunter2') });

test.each([
  undefined,
  'redis://:hunter2@127.0.0.1',
  { url: 'http://:hunter2@127.0.0.1' },
  { url: 'redis://:hunter2@127.0.0.1', lease: 10 },
  { url: 'redis://:hunter2@127.0.0.1', prefx: 'a' },
])('bullmq() refuses the options %j without showing the password', (options) => {
  expect(() => bullmq(options as never)).toThrow(refusal);
});

test('startWorker() refuses a "redis" that is no URL without showing the password', async () => {
  await expect(startWorker({ tasks: './tasks.js', redis: ':hunter2@127.0.0.1' })).rejects.toEqual(refusal);
});

function sum() {
  const graph = new Graph();
  graph.add(add, [1, 2], { id: 'sum' });
  return graph;
}

describe.runIf(hasRedis('the tests of bullmq()'))('bullmq', () => {
  test('keeps the contract of a transport', async () => {
    const { server } = await setUp();
    let prefixes = 0;
    const check = checkTransport(async ({ tasks }) => {
      const prefix = `test${prefixes++}`;
      const worker = await startWorker({ tasks, redis: server.url, prefix, threads: 2 });
      return { transport: bullmq({ url: server.url, prefix }), close: () => worker.close() };
    });
    await expect(check).resolves.toBeUndefined();
  });

  test('a value passes through a server that has no room for all of it', async () => {
    const { engine, worker } = await setUp({ args: ['--maxmemory', '64mb'] });
    await worker('a');
    const value = new Uint32Array(Buffer.alloc(70 * 2 ** 20, 'abcde').buffer);
    const graph = new Graph();
    const node = graph.add(echo, [value]);
    const result = (await engine().run(graph)).get(node);
    expect(result).toBeInstanceOf(Uint32Array);
    expect(Buffer.from(result.buffer).equals(Buffer.from(value.buffer))).toBe(true);
  });

  test('a large value goes from machine to machine, and not through the engine', async () => {
    const { server, engine, worker } = await setUp();
    let throughEngine = 0;
    const proxy = await startProxy(server.url, (chunk) => void (throughEngine += chunk.length));
    onTestFinished(() => proxy.close());
    await Promise.all([worker('a'), worker('b')]);
    const length = 20 * 2 ** 20;
    const graph = new Graph();
    const node = graph.add(isFilled, [graph.add(fill, [length], { pin: 'a' })], { pin: 'b' });
    expect((await engine({ url: `redis://${proxy.address}` }).run(graph)).get(node)).toBe(true);
    expect(throughEngine).toBeLessThan(length);
  });

  test('engines that share a worker each get their own results, and no key is left when all have closed', async () => {
    const { client, engine, worker } = await setUp();
    const machine = await worker('a');
    const engines = [engine(), engine(), engine()];
    const chain = (step: number) => {
      const graph = new Graph();
      let node = graph.add(add, [0, step]);
      for (let count = 1; count < 200; count++) node = graph.add(add, [node, step]);
      graph.add(echo, [node], { id: 'total' });
      return graph;
    };
    const results = await Promise.all(engines.map((each, index) => each.run(chain(index + 1))));
    expect(results.map((result) => result.get('total'))).toEqual([200, 400, 600]);
    await engines[0].close();
    await machine.close();
    await Promise.all(engines.map((each) => each.close()));
    expect(await client.keys('*')).toEqual([]);
  });

  test('prefixes and databases keep clusters apart', async () => {
    const { server, engine, worker } = await setUp();
    await worker('a');
    for (const options of [{ prefix: 'other' }, { url: `${server.url}/1` }]) {
      await expect(engine({ ...options, patience: 100 }).run(sum())).rejects.toMatchObject({ code: 'UNSATISFIABLE' });
    }
    await worker('a', { prefix: 'other' });
    expect((await engine({ prefix: 'other' }).run(sum())).get('sum')).toBe(3);
  });

  test('a worker is refused the name of one that lives', async () => {
    const { engine, worker } = await setUp();
    await worker('a "b":c');
    await expect(worker('a "b":c')).rejects.toMatchObject({ code: 'DUPLICATE_ID' });
    expect((await engine().run(sum())).allocations.get('sum')).toBe('a "b":c/1');
  });

  test('both sides warn of an eviction policy that would lose jobs', async () => {
    const { engine, worker, warnings } = await setUp({ args: ['--maxmemory-policy', 'allkeys-lru'] });
    await worker('a');
    expect((await engine().run(sum())).get('sum')).toBe(3);
    expect(warnings.map(({ message }) => /"allkeys-lru".*noeviction/.test(message))).toEqual([true, true]);
  });

  test('a wrong password and a server that is not there are typed errors that never show the password', async () => {
    const { server, engine, worker } = await setUp({ args: ['--requirepass', 'right'] });
    const url = `redis://:hunter2@127.0.0.1:${server.port}`;
    const failures = () =>
      Promise.all(
        [engine({ url }).run(sum()), worker('a', { redis: url })].map((work) => work.catch((error) => error)),
      );
    const errors = await failures();
    await server.kill();
    errors.push(...(await failures()));
    expect(errors.map((error) => error.code)).toEqual(['UNAUTHORIZED', 'UNAUTHORIZED', 'UNREACHABLE', 'UNREACHABLE']);
    expect(inspect(errors, { depth: null, showHidden: true })).not.toContain('hunter2');
  });

  test('a worker with another codec is refused at once, and one of an earlier release is named', async () => {
    const { client, engine, worker } = await setUp();
    await worker('a');
    const codec = { name: 'json', encode: () => new Uint8Array(), decode: () => ({}) };
    await expect(engine({ codec }).run(sum())).rejects.toMatchObject({ code: 'VERSION_MISMATCH' });
    await client.hset('old:bullmq:workers', { '': '1', 'b-1': '{"protocol":1,"lease":10000,"name":"b"}' });
    await expect(engine({ prefix: 'old', patience: 100 }).run(sum())).rejects.toThrow('of an earlier release');
  });

  test('a user that may not run INFO is refused, since it could not tell that the server has lost its data', async () => {
    const { client, engine, worker } = await setUp();
    await client.acl('SETUSER', 'default', '-info');
    const refused = { code: 'UNAUTHORIZED', message: expect.stringContaining('INFO') };
    await expect(worker('a')).rejects.toMatchObject(refused);
    await expect(engine().run(sum())).rejects.toMatchObject(refused);
  });

  test('an engine that is idle lets its process end', async () => {
    const { engineProcess, worker, journal } = await setUp();
    await worker('a');
    journal.release();
    expect(await (await engineProcess({})).ended).toEqual({ code: 0, output: 'ready\na/1\n' });
  });
});
