import { Graph } from 'dagwright';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis } from '../../../../tests/redis-server.js';
import { startCluster, startSentinel, startTlsRedis } from '../../../../tests/redis-setups.js';
import { eventually, setUp, setUpOn } from './fixtures/setting.js';
import { note } from './fixtures/tasks.js';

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

  test('a job that is taken as the connection drops stalls, and its call runs once', async () => {
    const { server, engine, worker, holding, journal } = await setUp();
    let deliveries = 0;
    const proxy = await startProxy(server.url, (chunk, direction) => {
      if (direction === 'down' && chunk.includes('"bytes"') && deliveries++ === 0) proxy.cut();
    });
    onTestFinished(() => proxy.close());
    await worker('a', { redis: `redis://${proxy.address}`, lease: 2000 });
    journal.release();
    expect((await engine().run(holding())).get('held')).toBe('a/1');
    expect(deliveries).toBeGreaterThan(1);
    expect(journal.lines()).toEqual(['start a/1', 'end a/1']);
  });

  test.each(['engine', 'a'])('after a message that %s cannot read, the two start afresh', async (reader) => {
    const { client, engine, worker, holding, journal, warnings } = await setUp();
    await worker('a');
    const running = engine().run(holding());
    await journal.reaches('start a/1');
    const [inbox] = await client.keys(`*:inbox:${reader}-*`);
    await client.xadd(inbox, '*', 'not JSON', '');
    await journal.reaches('start a/1', 'abort a/1', 'start a/1');
    journal.release();
    expect((await running).get('held')).toBe('a/1');
    expect(warnings.map(({ code }) => code)).toContain('PROTOCOL_ERROR');
  });

  test('a call whose job has stalled runs on another worker, long before the first is missed in the roster', async () => {
    const { client, engine, worker, workerProcess, holding, journal } = await setUp();
    const a = await workerProcess('a', { lease: 600_000 });
    const running = engine().run(holding());
    await journal.reaches('start a/1');
    await a.kill();
    await client.del(await client.keys('*:lock'));
    journal.release();
    await worker('b', SHORT);
    expect((await running).get('held')).toBe('b/1');
  });

  test('jobs that come back with a snapshot do not run again', async () => {
    const { server, client, engine, worker, holding, journal, counts } = await setUp();
    await worker('a');
    const shared = engine();
    const first = shared.run(holding());
    await journal.reaches('start a/1');
    const notes = shared.each(note, [journal.path, journal.path], { with: ['once'] });
    await eventually(async () => expect(await counts('waiting')).toEqual({ note: 2 }));
    await client.save();
    journal.release();
    await Promise.all([first, notes]);
    await server.restart();
    await shared.call(note, [journal.path, 'last']);
    expect(journal.lines()).toEqual(['start a/1', 'end a/1', 'once', 'once', 'last']);
  });

  test('jobs that somebody deletes are added again', async () => {
    const { engine, worker, holding, journal, counts, queues } = await setUp();
    await worker('a');
    const shared = engine(SHORT);
    const first = shared.run(holding());
    await journal.reaches('start a/1');
    const second = shared.call(note, [journal.path, 'once']);
    await eventually(async () => expect(await counts('waiting')).toEqual({ note: 1 }));
    for (const queue of await queues()) await queue.drain();
    journal.release();
    await Promise.all([first, second]);
    expect(journal.lines()).toEqual(['start a/1', 'end a/1', 'once']);
  });

  test('calls go on while the server refuses writes for want of replicas', async () => {
    const { client, engine, worker, holding, journal, warnings } = await setUp();
    await worker('a');
    const shared = engine();
    const first = shared.run(holding());
    await journal.reaches('start a/1');
    await client.config('SET', 'min-replicas-to-write', '1');
    const second = shared.call(note, [journal.path, 'once']);
    journal.release();
    await journal.reaches('start a/1', 'end a/1');
    await client.config('SET', 'min-replicas-to-write', '0');
    await Promise.all([first, second]);
    expect([journal.lines(), warnings]).toEqual([['start a/1', 'end a/1', 'once'], []]);
  });

  test.each([
    ['Sentinel', startSentinel],
    ['Cluster', startCluster],
  ])('with %s, each call runs once through failovers, and no key is left', async (_, start) => {
    const { server, engine, worker, journal } = setUpOn(await start());
    const workers = await Promise.all([worker('a'), worker('b')]);
    const shared = engine();
    const texts: string[] = [];
    for (const old of ['alive', 'killed', 'frozen'] as const) {
      let isOver = false;
      const failover = server.failover({ old }).finally(() => (isOver = true));
      do {
        const graph = new Graph();
        for (let count = 0; count < 20; count++) graph.add(note, [journal.path, texts.push(String(texts.length + 1))]);
        await shared.run(graph);
      } while (!isOver);
      await failover;
    }
    expect(journal.lines().toSorted()).toEqual(texts.toSorted());
    await shared.call(note, [journal.path, 'last']);
    await Promise.all([shared, ...workers].map((each) => each.close()));
    expect(await server.client().keys('*')).toEqual([]);
  });

  test('over TLS with a private authority and a client certificate, a call runs', async () => {
    const { engine, worker, holding, journal } = setUpOn(await startTlsRedis({ clientCertificate: true }));
    await worker('a');
    journal.release();
    expect((await engine().run(holding())).get('held')).toBe('a/1');
  });
});
