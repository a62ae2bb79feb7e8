import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { redisTracker } from 'dagwright/trackers';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';

const HOUR = 3_600_000;
const eventually = <Value>(check: () => Value) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

describe.runIf(hasRedis("the tests of redisTracker()'s rates"))('a claim on a rate', () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  let client: Redis;
  let prefixes = 0;
  beforeAll(async () => void (client = new Redis((redis = await startRedis()).url)));
  afterAll(() => (client.disconnect(), redis.stop()));

  /** Two trackers that share the machine "m". */
  async function pair(capacity: number, url = redis.url) {
    const options = { url, prefix: `rates${prefixes++}` };
    const [one, other] = [redisTracker(options), redisTracker(options)];
    for (const tracker of [one, other]) onTestFinished(() => tracker.close());
    await one.register('m', { gpu: capacity });
    return { one, other, options, key: (name: string) => `${options.prefix}:tracker:1:${name}` };
  }
  const take = async (tracker: ReturnType<typeof redisTracker>, per: number) =>
    tracker.request('m', { gpu: 1 }, { run: { id: 1, tenant: undefined, priority: 0 }, node: 'n', task: 't', per });

  test('has no units, and comes back at once if it was not used', async () => {
    const { one } = await pair(1);
    const claim = await take(one, HOUR);
    expect(claim?.units).toEqual({});
    await one.release(claim!);
    expect(await one.available('m')).toEqual({ gpu: 1 });
  });

  test.each(['close', 'unregister'] as const)('outlasts %s(), whether or not its end was set', async (method) => {
    const { one, other } = await pair(3);
    await one.releaseAfter((await take(one, 1))!, HOUR);
    await take(one, HOUR);
    await one.request('m', { gpu: 1 });
    await one[method]('m');
    expect(await other.available('m')).toEqual({ gpu: 1 });
  });

  test('ends in time for one that was refused before its end was set, though its holder has closed', async () => {
    const { one, other, key } = await pair(1);
    await other.register('m', { gpu: 1 });
    const claim = await take(one, 300);
    expect(await take(other, 300)).toBeUndefined();
    let isTold = false;
    other.watch(() => (isTold = true));
    const start = performance.now();
    await one.releaseAfter(claim!, 300);
    await one.close();
    let next;
    while (next === undefined) {
      await eventually(() => expect(isTold).toBe(true));
      isTold = false;
      next = await take(other, 300);
    }
    expect(performance.now() - start).toBeGreaterThanOrEqual(300);

    await other.release(next);
    await other.unregister('m');
    await other.close();
    expect(await client.keys(key('*'))).toEqual([]);
  });

  test('is announced to one that was refused, with no word from the server', async () => {
    const server = await startRedis();
    const { one, other } = await pair(1, server.url);
    onTestFinished(() => server.stop());
    await one.close();
    // A slow machine may be granted the second claim, and then takes another turn.
    for (let claim = await take(other, 1); claim !== undefined; claim = await take(other, 1)) {
      await other.releaseAfter(claim, 400);
    }
    server.freeze();
    expect(await new Promise((resolve) => other.watch(resolve))).toBe('m');
    server.thaw();
  });

  test('lasts a window longer than the lease of a process that was killed', async () => {
    const { one, options, key } = await pair(1);
    const script = fileURLToPath(new URL('./fixtures/holder.js', import.meta.url));
    const child = spawn(process.execPath, [script, JSON.stringify({ ...options, lease: 300 }), 'stay', '1500']);
    onTestFinished(() => void child.kill('SIGKILL'));
    await once(child.stdout, 'data');
    const killed = performance.now();
    child.kill('SIGKILL');
    await eventually(async () => expect(await one.available('m')).toEqual({ gpu: 1 }));
    expect(performance.now() - killed).toBeGreaterThanOrEqual(1500);
    expect(await client.keys(key('rate*'))).toEqual([]);
  });

  test('ends after an older release has dismissed its holder', async () => {
    const { one, other, key } = await pair(1);
    await other.register('m', { gpu: 1 });
    await take(one, 300);
    // The holder's keys under another id, as they are left of a dead one whose lease and hash are gone.
    const [holder] = await client.smembers(key('rated'));
    const start = performance.now();
    await client
      .multi()
      .rename(key(`rates:${holder}`), key('rates:dead'))
      .sadd(key('rated'), 'dead')
      .exec();
    await eventually(async () => expect(await other.available('m')).toEqual({ gpu: 1 }));
    expect(performance.now() - start).toBeGreaterThanOrEqual(300);
  });

  test('counts once after a reply was lost', async () => {
    let repliesToCut = 0;
    const proxy = await startProxy(redis.url, (chunk, direction) => {
      if (direction !== 'up' && chunk.includes('"per"') && repliesToCut-- > 0) proxy.cut();
    });
    onTestFinished(() => proxy.close());
    const { one } = await pair(4, `redis://${proxy.address}`);
    await one.releaseAfter((await take(one, HOUR))!, HOUR);
    const unused = await take(one, HOUR);
    repliesToCut = 1;
    await take(one, HOUR);
    expect(repliesToCut).toBe(-1);
    expect(await one.available('m')).toEqual({ gpu: 1 });
    await one.release(unused!);
    expect(await one.available('m')).toEqual({ gpu: 2 });
  });

  test('is restored after a restart that lost everything, unless it has ended', async () => {
    const server = await startRedis();
    const { one } = await pair(3, server.url);
    onTestFinished(() => server.stop());
    await one.releaseAfter((await take(one, HOUR))!, HOUR);
    await one.releaseAfter((await take(one, HOUR))!, 1);
    await take(one, HOUR);
    await sleep(20);
    await server.restart();
    expect(await eventually(() => one.available('m'))).toEqual({ gpu: 1 });
  });

  test.each([-1, NaN, Infinity, '5'])('refuses %o milliseconds', async (time: any) => {
    const { one } = await pair(1);
    await expect(take(one, time)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    await expect(one.releaseAfter({}, time)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});
