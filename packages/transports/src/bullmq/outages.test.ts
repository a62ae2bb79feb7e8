import { describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis } from '../../../../tests/redis-server.js';
import { eventually, setUp } from './fixtures/setting.js';

/** For a process that the test ends. Those that must outlive something keep the default. */
const SHORT = { lease: 1500 };

describe.runIf(hasRedis('the tests of bullmq() under outages'))('bullmq', () => {
  test("a killed worker's call runs on another, and its keys are removed", async () => {
    const { client, engine, worker, workerProcess, holding, journal, warnings } = await setUp();
    const a = await workerProcess('a', SHORT);
    const running = engine().run(holding());
    await journal.reaches('start a/1');
    await worker('b');
    await a.kill();
    journal.release();
    expect((await running).get('held')).toBe('b/1');
    expect(warnings.map(({ code }) => code)).toContain('WORKER_LOST');
    await eventually(async () => expect(await client.keys('*:a-*')).toEqual([]));
  });

  test('a worker that is started again does not wait for the lease of the one that was killed', async () => {
    const { engine, worker, workerProcess, holding, journal } = await setUp();
    const a = await workerProcess('a', { lease: 600_000 });
    const running = engine().run(holding());
    await journal.reaches('start a/1');
    await a.kill();
    journal.release();
    await worker('a');
    expect((await running).get('held')).toBe('a/1');
  });

  test('a frozen worker is replaced, stops its call when it wakes, and takes work again', async () => {
    const { engine, worker, workerProcess, holding, journal } = await setUp();
    const a = await workerProcess('a', SHORT);
    const shared = engine();
    const running = shared.run(holding());
    await journal.reaches('start a/1');
    const b = await worker('b');
    a.freeze();
    await journal.reaches('start a/1', 'start b/1');
    a.thaw();
    await journal.reaches('start a/1', 'start b/1', 'abort a/1');
    journal.release();
    expect((await running).get('held')).toBe('b/1');
    await b.close();
    expect((await shared.run(holding())).get('held')).toBe('a/1');
  });

  test('a worker that closes finishes its call, though its engine is not reading', async () => {
    const { engineProcess, worker, journal } = await setUp();
    const a = await worker('a');
    const child = await engineProcess({ lease: 600_000 });
    child.kill('SIGSTOP');
    const closing = a.close();
    journal.release();
    await closing;
    child.kill('SIGCONT');
    expect(await child.ended).toEqual({ code: 0, output: 'ready\na/1\n' });
  });

  test("a killed engine's call is cancelled, and its keys are removed", async () => {
    const { client, engineProcess, worker, journal } = await setUp();
    const a = await worker('a');
    (await engineProcess(SHORT)).kill('SIGKILL');
    await journal.reaches('start a/1', 'abort a/1');
    await eventually(async () => expect(await client.keys('*engine*')).toEqual([]));
    await a.close();
    expect(await client.keys('*')).toEqual([]);
  });

  test('an engine whose thread is blocked for longer than its lease keeps its call', async () => {
    const { engineProcess, worker, journal } = await setUp();
    await worker('a');
    const child = await engineProcess({ lease: 1000 }, 2500);
    await new Promise((resolve) => setTimeout(resolve, 2200));
    journal.release();
    expect(await child.ended).toEqual({ code: 0, output: 'ready\na/1\n' });
    expect(journal.lines()).toEqual(['start a/1', 'end a/1']);
  });

  test.each([{ durable: false }, { durable: true }])(
    'a call that ends while Redis restarts runs once, with %j',
    async (options) => {
      const { server, engine, worker, holding, journal, warnings } = await setUp(options);
      await worker('a');
      const shared = engine();
      const running = shared.run(holding());
      await journal.reaches('start a/1');
      // Frozen, it swallows the outcome before it dies.
      server.freeze();
      journal.release();
      await journal.reaches('start a/1', 'end a/1');
      await server.restart();
      expect((await running).get('held')).toBe('a/1');
      expect(journal.lines()).toHaveLength(2);
      expect((await shared.run(holding())).get('held')).toBe('a/1');
      expect(warnings).toEqual([]);
    },
  );

  test('an outage longer than the lease stops the call, fails the run, and is recovered from', async () => {
    const { server, engine, worker, holding, journal } = await setUp();
    await worker('a', SHORT);
    const shared = engine({ ...SHORT, patience: 200 });
    const failure = shared.run(holding()).catch((error) => error);
    await journal.reaches('start a/1');
    await server.kill();
    expect(await failure).toMatchObject({
      code: 'UNSATISFIABLE',
      message: expect.stringContaining('cannot reach Redis'),
    });
    await journal.reaches('start a/1', 'abort a/1');
    journal.release();
    await server.start();
    await eventually(async () => expect((await shared.run(holding())).get('held')).toBe('a/1'));
  });

  test('a server that is out of memory fails the run with that reason', async () => {
    const { client, engine, worker, holding, journal, warnings } = await setUp();
    await worker('a');
    const shared = engine({ ...SHORT, patience: 200 });
    await shared.ready();
    journal.release();
    await client.config('SET', 'maxmemory', '1');
    await expect(shared.run(holding())).rejects.toThrow('OOM command');
    expect(warnings.map(({ code }) => code)).toContain('LIMIT_EXCEEDED');
    await client.config('SET', 'maxmemory', '0');
    await eventually(async () => expect((await shared.run(holding())).get('held')).toBe('a/1'));
  });

  test('a job that is taken as the connection drops is delivered again by BullMQ, and runs once', async () => {
    const { server, engine, worker, holding, journal } = await setUp();
    let deliveries = 0;
    const proxy = await startProxy(server.url, (chunk, direction) => {
      if (direction === 'down' && chunk.includes('"batch"') && deliveries++ === 0) proxy.cut();
    });
    onTestFinished(() => proxy.close());
    await worker('a', { redis: `redis://${proxy.address}`, lease: 4000 });
    journal.release();
    expect((await engine().run(holding())).get('held')).toBe('a/1');
    expect(deliveries).toBeGreaterThan(1);
    expect(journal.lines()).toEqual(['start a/1', 'end a/1']);
  });

  test.each(['engine', 'worker'])('after a letter that the %s cannot read, the two start afresh', async (side) => {
    const { client, engine, worker, holding, journal, warnings } = await setUp();
    await worker('a');
    const running = engine().run(holding());
    await journal.reaches('start a/1');
    const members = (await client.zrange('dagwright:bullmq:leases', '0', '-1')).toSorted();
    const [from, to] = side === 'engine' ? members : members.toReversed();
    await client.xadd(`dagwright:bullmq:inbox:${to}`, '*', 'not JSON', '');
    for (let number = 0; number < 10; number++) {
      const header = JSON.stringify({ from, pipe: 1, confirmed: 0, number });
      await client.xadd(`dagwright:bullmq:inbox:${to}`, '*', header, 'not a message');
    }
    await journal.reaches('start a/1', 'abort a/1', 'start a/1');
    journal.release();
    expect((await running).get('held')).toBe('a/1');
    expect(warnings.map(({ code }) => code)).toEqual(['PROTOCOL_ERROR']);
  });
});
