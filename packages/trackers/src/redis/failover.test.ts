import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkTracker } from 'dagwright/testing';
import { redisTracker, type RedisTrackerOptions } from 'dagwright/trackers';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { startCluster, startSentinel, startTlsRedis } from '../../../../tests/redis-setups.js';

const hasServer = hasRedis('the tests of redisTracker() in a failover');
const eventually = <Value>(check: () => Value) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

function open(options: RedisTrackerOptions) {
  const tracker = redisTracker({ timeout: 30_000, lease: 120_000, ...options });
  onTestFinished(() => tracker.close());
  return tracker;
}

async function server() {
  const started = await startRedis();
  const admin = new Redis(started.url, { lazyConnect: true }).on('error', () => {});
  onTestFinished(async () => {
    admin.disconnect();
    await started.stop();
  });
  return Object.assign(started, { admin });
}

/** A process that claims a GPU of machine "m" and blocks its thread. `options` is source code. */
async function startBlockedHolder(options: string) {
  const program = `
    import { writeSync } from 'node:fs';
    import { redisTracker } from 'dagwright/trackers';
    await redisTracker({ lease: 4000, timeout: 30_000, ...${options} }).request('m', { gpu: 1 });
    writeSync(1, 'held');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
}

/** Whether the lease that ends first goes on being renewed. */
async function isRenewed(client: Redis) {
  const [leases] = await client.keys('*blocked*:leases');
  const [holder, ends] = await client.zrange(leases, 0, '0', 'WITHSCORES');
  return vi.waitUntil(async () => Number(await client.zscore(leases, holder)) > Number(ends) + 1000, 30_000);
}

describe.runIf(hasServer).for([
  ['Sentinel', startSentinel],
  ['a Cluster', startCluster],
] as const)('with %s', ([, start]) => {
  let redis: Awaited<ReturnType<typeof startSentinel>>;
  beforeAll(async () => void (redis = await start()), 60_000);
  afterAll(() => redis.stop());

  test('it keeps the contract', async () => {
    let count = 0;
    const create = () => redisTracker({ ...redis.options, prefix: `contract${count++}` });
    await expect(checkTracker(create, { timeout: 30_000 })).resolves.toBeUndefined();
  });

  test.for(['alive', 'killed', 'frozen'])('claims outlast a failover whose old primary is %s', async (old) => {
    const [first, second] = [0, 1].map(() => open({ ...redis.options, prefix: old }));
    await first.register('m', { gpu: 2 });
    const claim = await second.request('m', { gpu: 1 });
    async function check() {
      expect((await vi.waitUntil(() => first.request('m', { gpu: 1 }), 30_000)).units).toEqual({ gpu: [1] });
      expect(await first.request('m', { gpu: 1 })).toBeUndefined();
      const woken = new Promise((resolve) => first.watch(resolve));
      await second.release(claim!);
      expect([await woken, await first.available('m')]).toEqual(['m', { gpu: 1 }]);
    }
    await redis.failover({ old, meanwhile: old === 'alive' ? undefined : check });
    if (old === 'alive') await check();
  });

  test('the lease of a blocked process is renewed on the new primary', async () => {
    const options = { ...redis.options, prefix: 'blocked' };
    await open(options).register('m', { gpu: 1 });
    await startBlockedHolder(JSON.stringify({ ...options, lease: 8000 }));
    await redis.failover();
    expect(await isRenewed(redis.client())).toBe(true);
  });
});

describe.runIf(hasServer)('redisTracker', () => {
  test('grants nothing on a machine until its holders have restored the claims that a snapshot lacks', async () => {
    const redis = await server();
    const proxy = await startProxy(redis.url);
    onTestFinished(() => proxy.close());
    const holder = open({ url: `redis://${proxy.address}` });
    await holder.register('m', { gpu: 2 });
    await redis.admin.save();
    expect((await holder.request('m', { gpu: 1 }))?.units).toEqual({ gpu: [0] });

    // The holder is slow to come back: its address leads to a server that does not answer.
    const silent = await server();
    silent.freeze();
    proxy.target = silent.url;
    await redis.restart();
    const newcomer = open({ url: redis.url });
    await newcomer.register('elsewhere', { gpu: 1 });
    expect(await newcomer.request('m', { gpu: 1 })).toBeUndefined();
    expect(await newcomer.request('elsewhere', { gpu: 1 })).toBeDefined();

    proxy.target = redis.url;
    await silent.kill();
    expect((await vi.waitUntil(() => newcomer.request('m', { gpu: 1 }), 30_000)).units).toEqual({ gpu: [1] });
    expect(await redis.admin.keys('*restoring')).toEqual([]);
  });

  test('does not grant again what an old primary granted after its replica was promoted', async () => {
    const [old, next] = [await server(), await server()];
    await old.admin.config('SET', 'repl-diskless-sync-delay', 0);
    await next.admin.replicaof('127.0.0.1', old.port);
    const proxy = await startProxy(old.url);
    onTestFinished(() => proxy.close());
    const holder = open({ url: `redis://${proxy.address}` });
    await holder.register('m', { gpu: 2 });
    await eventually(async () => expect(await next.admin.keys('*machines')).toHaveLength(1));
    await next.admin.replicaof('NO', 'ONE');
    expect((await holder.request('m', { gpu: 1 }))?.units).toEqual({ gpu: [0] });
    const other = open({ url: next.url });
    expect(await other.request('m', { gpu: 1 })).toBeUndefined();

    // The holder's socket stays open, and answers READONLY.
    proxy.target = next.url;
    await old.admin.replicaof('127.0.0.1', next.port);
    expect((await vi.waitUntil(() => other.request('m', { gpu: 1 }), 30_000)).units).toEqual({ gpu: [1] });
  });

  test('keeps its sums right while a Cluster is moving its slot', async () => {
    const redis = await startCluster();
    onTestFinished(() => redis.stop());
    const tracker = open(redis.options);
    await tracker.register('m', { gpu: 1 });
    const claim = await tracker.request('m', { gpu: 1 });
    const [from, to] = [redis.client(), redis.client().duplicate({ port: redis.other.port })];
    const [slot, target] = [await from.cluster('KEYSLOT', 'dagwright'), await to.cluster('MYID')];
    to.disconnect();
    await from.cluster('SETSLOT', slot, 'MIGRATING', target);
    const released = tracker.release(claim!);
    await eventually(async () => expect(await from.info('commandstats')).toMatch(/cmdstat_eval.*failed_calls=[1-9]/));
    await from.cluster('SETSLOT', slot, 'STABLE');
    await released;
    expect(await tracker.available('m')).toEqual({ gpu: 1 });
  });

  test('waits out NOREPLICAS', async () => {
    const { url, admin } = await server();
    const tracker = open({ url });
    await tracker.register('m', { gpu: 1 });
    await admin.config('SET', 'min-replicas-to-write', 1);
    const claim = tracker.request('m', { gpu: 1 });
    await sleep(300);
    await admin.config('SET', 'min-replicas-to-write', 0);
    expect((await claim)?.units).toEqual({ gpu: [0] });
  });

  test('keeps the contract without RESP3', async () => {
    const { url } = await server();
    let count = 0;
    const create = () => redisTracker({ url, connection: { protocol: 2 }, prefix: `contract${count++}` });
    await expect(checkTracker(create, { timeout: 30_000 })).resolves.toBeUndefined();
  });

  test('renews the lease of a blocked process whose options hold buffers and functions', async () => {
    const redis = await startTlsRedis({ clientCertificate: true });
    const admin = new Redis(redis.url);
    onTestFinished(async () => {
      admin.disconnect();
      await redis.stop();
    });
    await open({ ...redis.options, prefix: 'blocked' }).register('m', { gpu: 1 });
    const buffers = ['ca', 'cert', 'key'].map((name) => `${name}: Buffer.from(\`${redis.certificates[name]}\`)`);
    // Only the function accepts the certificate for that name.
    const tls = `{ ${buffers.join()}, servername: 'another.name', checkServerIdentity() {} }`;
    await startBlockedHolder(
      `{ url: '${redis.tlsUrl}', prefix: 'blocked', connection: { tls: ${tls}, retryStrategy() {} } }`,
    );
    expect(await isRenewed(admin)).toBe(true);
  });
});
