import { createEngine, Graph } from 'dagwright';
import { redisStore, type RedisStoreOptions } from 'dagwright/stores';
import { checkStore } from 'dagwright/testing';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { startCluster, startSentinel } from '../../../../tests/redis-setups.js';
import { startHolder } from '../fixtures/holder.js';
import { bytesOf, keyOf, textOf } from '../fixtures/scratch.js';

const hasServer = hasRedis('the tests of redisStore() in a failover');
const eventually = <Value>(check: () => Value) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

function open(options: RedisStoreOptions) {
  const store = redisStore({ timeout: 30_000, ...options });
  onTestFinished(() => store.close!());
  return store;
}

async function server(options?: object) {
  const started = await startRedis(options);
  const admin = new Redis(started.url, { lazyConnect: true }).on('error', () => {});
  onTestFinished(async () => {
    admin.disconnect();
    await started.stop();
  });
  return Object.assign(started, { admin });
}

/** Two servers behind one address, as a managed service has. A connection stays with the server that it reached. */
async function behindOneName() {
  const args = ['--repl-diskless-sync-delay', '0'];
  const [old, next] = [await server({ args }), await server({ args })];
  await next.admin.replicaof('127.0.0.1', old.port);
  await eventually(async () => expect(await next.admin.info()).toContain('master_link_status:up'));
  const proxy = await startProxy(old.url);
  onTestFinished(() => proxy.close());
  return {
    url: `redis://${proxy.address}`,
    next,
    /** What the old primary is sent from now on is lost. */
    async promote() {
      await old.admin.set('mark', 1);
      await eventually(async () => expect(await next.admin.get('mark')).toBe('1'));
      await next.admin.replicaof('NO', 'ONE');
    },
    async redirect() {
      proxy.target = next.url;
      await old.admin.replicaof('127.0.0.1', next.port);
    },
  };
}

describe.runIf(hasServer).for([
  ['Sentinel', startSentinel],
  ['a Cluster', startCluster],
] as const)('with %s', ([, start]) => {
  let redis: Awaited<ReturnType<typeof startSentinel>>;
  beforeAll(async () => void (redis = await start()), 60_000);
  afterAll(() => redis.stop());

  test('it keeps the contract', async () => {
    const create = () => open({ ...redis.options, prefix: 'contract' });
    await expect(checkStore(create, { seed: 7, runs: 3, shared: true, timeout: 30_000 })).resolves.toBeUndefined();
  });

  test.for(['alive', 'killed', 'frozen'])(
    'a job goes on, and no task runs twice, when the old primary is %s',
    async (old) => {
      const options = { ...redis.options, prefix: old };
      const [store, other] = [open(options), open(options)];
      await store.set(keyOf(1), bytesOf('cached'));
      const calls: number[] = [];
      const goOn = resolvers();
      const graph = new Graph();
      async function step(count: number) {
        calls.push(count);
        if (count === 1) await goOn.promise;
        return count + 1;
      }
      const last = graph.add(step, [graph.add(step, [graph.add(step, [0])])]);
      const engine = createEngine({ store });
      onTestFinished(() => engine.close());
      const running = engine.run(graph, { resume: 'job' });
      await eventually(() => expect(calls).toEqual([0, 1]));

      async function finish() {
        // The holder has nothing to record, and still finds the new primary.
        const primary = redis.client();
        await eventually(async () => expect(await primary.pubsub('CHANNELS', '*alive:*')).toHaveLength(1));
        expect(await other.openJob('job')).toBeUndefined();
        goOn.resolve();
        expect((await running).get(last)).toBe(3);
      }
      await redis.failover({ old, meanwhile: old === 'alive' ? undefined : finish });
      if (old === 'alive') await finish();

      expect((await engine.run(graph, { resume: 'job' })).get(last)).toBe(3);
      expect(calls).toEqual([0, 1, 2]);
      expect([await other.listJobs!(), textOf(await other.get(keyOf(1)))]).toEqual([['job'], 'cached']);
      await other.clearCache!();
      expect(await store.cacheSize!()).toEqual({ entries: 0, bytes: 0 });
    },
  );
});

function resolvers() {
  let resolve!: () => void;
  return { promise: new Promise<void>((done) => (resolve = done)), resolve };
}

describe.runIf(hasServer)('redisStore', () => {
  test('follows its prefix to another node of a Cluster', async () => {
    const redis = await startCluster();
    onTestFinished(() => redis.stop());
    const store = open({ ...redis.options, prefix: 'app{tag}' });
    const journal = (await store.openJob('job'))!;
    await journal.set('before', bytesOf('1'));
    await store.set(keyOf(1), bytesOf('one'));

    const [from, to] = [redis.client(), redis.client().duplicate({ port: redis.other.port })];
    onTestFinished(() => to.disconnect());
    const slot = await from.cluster('KEYSLOT', 'tag');
    const [source, target] = [await from.cluster('MYID'), await to.cluster('MYID')];
    await to.cluster('SETSLOT', slot, 'IMPORTING', source);
    await from.cluster('SETSLOT', slot, 'MIGRATING', target);
    await from.call(
      'MIGRATE',
      '127.0.0.1',
      redis.other.port,
      '',
      0,
      30_000,
      'KEYS',
      ...(await from.keys('app{tag}:*')),
    );
    const meanwhile = Promise.all([store.listJobs!(), store.cacheSize!(), journal.set('during', bytesOf('2'))]);
    for (const client of [to, from]) await client.cluster('SETSLOT', slot, 'NODE', target);

    expect(await meanwhile).toMatchObject([['job'], { entries: 1 }, undefined]);
    await journal.close();
    expect((await store.readJob('job'))!.keys.toSorted()).toEqual(['before', 'during']);
  });

  test('leaves a server that answers READONLY, and gives the new primary the records that it missed', async () => {
    const redis = await behindOneName();
    const store = open({ url: redis.url });
    const early = (await store.openJob('early'))!;
    await early.set('replicated', bytesOf('1'));
    await early.set('replaced', bytesOf('old'));
    await redis.promote();
    // Of this job, even the lock is lost.
    const late = (await store.openJob('late'))!;
    await Promise.all([
      early.set('missed', bytesOf('2')),
      early.set('replaced', bytesOf('new')),
      late.set('missed', bytesOf('3')),
    ]);
    await redis.redirect();
    await Promise.all([
      early.set('after', bytesOf('4')),
      late.set('after', bytesOf('5')),
      store.set(keyOf(1), bytesOf('6')),
    ]);

    const other = open({ url: redis.next.url });
    const entriesOf = async (name: string) => {
      const reader = (await other.readJob(name))!;
      return Object.fromEntries(
        await Promise.all(reader.keys.map(async (key) => [key, textOf(await reader.get(key))])),
      );
    };
    expect(await entriesOf('early')).toEqual({ replicated: '1', replaced: 'new', missed: '2', after: '4' });
    expect(await entriesOf('late')).toEqual({ missed: '3', after: '5' });
    await eventually(async () => expect(await redis.next.admin.pubsub('CHANNELS')).toHaveLength(2));
    expect([await other.openJob('early'), await other.deleteJob('late')]).toEqual([undefined, false]);
    await Promise.all([early.close(), late.close()]);
    expect(await redis.next.admin.keys('*holder*')).toEqual([]);
  });

  test('does not go on with a journal of which a failover lost more than it can give back', async () => {
    const redis = await behindOneName();
    const journal = (await open({ url: redis.url }).openJob('job'))!;
    await journal.set('replicated', bytesOf('1'));
    await redis.promote();
    await journal.set('missed', new Uint8Array(17 * 2 ** 20));
    await redis.redirect();
    await expect(journal.set('after', bytesOf('2'))).rejects.toMatchObject({ code: 'JOB_LOCKED' });
    await journal.close();
    expect((await open({ url: redis.url }).readJob('job'))!.keys).toEqual(['replicated']);
  });

  test('waits for a holder that has not found the new primary, and fences it off if it comes too late', async () => {
    const redis = await behindOneName();
    const slow = (await open({ url: redis.url }).openJob('job'))!;
    await redis.promote();
    const asked = performance.now();
    const taken = (await open({ url: redis.next.url }).openJob('job'))!;
    expect(performance.now() - asked).toBeGreaterThan(2500);
    await taken.set('theirs', bytesOf('1'));
    await taken.close();
    await redis.redirect();
    await expect(slow.set('ours', bytesOf('2'))).rejects.toMatchObject({ code: 'JOB_LOCKED' });
    await slow.close();
  });

  test('frees the job of a holder that died with the server', async () => {
    const redis = await server({ durable: true });
    await (await startHolder(redis.url, 'job')).kill();
    await redis.restart();
    const journal = (await open({ url: redis.url }).openJob('job'))!;
    expect(journal.keys).toEqual(['key']);
    await journal.close();
  });

  test('waits out NOREPLICAS, and says so if it lasts', async ({ skip }) => {
    const { url, admin } = await server();
    skip((await admin.info()).includes('redis_version:6.'), 'Redis 6 lets scripts write without replicas');
    const store = open({ url });
    const journal = (await store.openJob('job'))!;
    await admin.config('SET', 'min-replicas-to-write', 1);
    const writes = Promise.all([journal.set('key', bytesOf('1')), store.set(keyOf(1), bytesOf('2'))]);
    const impatient = open({ url, timeout: 300 });
    const refusal = { code: 'UNREACHABLE', message: expect.stringContaining('NOREPLICAS') };
    await eventually(() => expect(impatient.set(keyOf(2), bytesOf('3'))).rejects.toMatchObject(refusal));
    await admin.config('SET', 'min-replicas-to-write', 0);
    await writes;
    await journal.close();
    expect([(await store.readJob('job'))!.keys, await store.has(keyOf(1))]).toEqual([['key'], true]);
  });

  test('writes and reads the entries of one moment in few commands, and the last write of a key holds', async () => {
    const { url, admin } = await server();
    const store = open({ url });
    const journal = (await store.openJob('job'))!;
    const numbers = Array.from({ length: 10_000 }, (_, index) => index);
    await Promise.all(numbers.map(async (number) => journal.set(`key ${number % 9000}`, bytesOf(String(number)))));
    await journal.close();
    const reader = (await store.readJob('job'))!;
    const read = await Promise.all(numbers.map(async (number) => textOf(await reader.get(`key ${number}`))));
    expect(read).toEqual(numbers.map((n) => (n < 1000 ? String(n + 9000) : n < 9000 ? String(n) : undefined)));
    const calls = [...(await admin.info('commandstats')).matchAll(/cmdstat_h(?:set|m?get):calls=(\d+)/g)];
    expect(calls.map(([, count]) => Number(count) <= 20)).toEqual([true, true]);
  });
});
