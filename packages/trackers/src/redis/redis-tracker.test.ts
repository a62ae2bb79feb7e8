import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { createEngine, Graph } from 'dagwright';
import { checkTracker } from 'dagwright/testing';
import { redisTracker, type RedisTrackerOptions } from 'dagwright/trackers';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startProxy } from '../../../../tests/proxy.js';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';

const eventually = <Value>(check: () => Value) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

function open(options: RedisTrackerOptions) {
  const tracker = redisTracker(options);
  onTestFinished(() => tracker.close());
  return tracker;
}

async function ownServer(options?: object) {
  const server = await startRedis(options);
  onTestFinished(() => server.stop());
  return server;
}

async function startHolder(options: RedisTrackerOptions, then: 'stay' | 'block' | 'end') {
  const script = fileURLToPath(new URL('./fixtures/holder.js', import.meta.url));
  const child = spawn(process.execPath, [script, JSON.stringify(options), then], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  const [line] = await once(child.stdout, 'data');
  return { child, exited, units: JSON.parse(String(line)) };
}

test.each([
  undefined,
  'redis://:hunter2@127.0.0.1',
  {},
  { url: 'http://:hunter2@127.0.0.1' },
  { url: 'redis://user:12/hunter2@127.0.0.1' },
  { url: 'redis://:hunter2%@127.0.0.1' },
  { url: 'redis://:hunter2@127.0.0.1', lease: 0 },
  { url: 'redis://:hunter2@127.0.0.1', leese: 1000 },
])('refuses the options %j without showing the password', (options) => {
  expect(() => redisTracker(options as never)).toThrow(
    expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.not.stringContaining('hunter2') }),
  );
});

describe.runIf(hasRedis('the tests of redisTracker()'))('redisTracker', () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  let prefixes = 0;
  const fresh = (more = {}) => ({ url: redis.url, prefix: `test${prefixes++}`, ...more });
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis.stop());

  test('keeps the contract of a tracker', async () => {
    await expect(checkTracker(() => redisTracker(fresh()), { timeout: 30_000 })).resolves.toBeUndefined();
  });

  test('lets claims be reused until its request is replaced', () => {
    const tracker = open(fresh());
    expect(tracker).toHaveProperty('reusableClaims', true);
    tracker.request = tracker.request.bind(tracker);
    expect(tracker).toHaveProperty('reusableClaims', false);
  });

  test('trackers that race never grant more than there is, nor one unit twice', async () => {
    const options = fresh();
    const trackers = [open(options), open(options), open(options)];
    await trackers[0].register('m', { gpu: 8, memory: 1000 });
    const claims = await Promise.all(
      Array.from({ length: 60 }, async (_, index) => trackers[index % 3].request('m', { gpu: 1, memory: 10 })),
    );
    const units = claims.flatMap((claim) => claim?.units!.gpu ?? []);
    expect(units.toSorted((a, b) => a - b)).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
    expect(await trackers[1].available('m')).toEqual({ gpu: 0, memory: 920 });
  });

  test('engines that share it never exceed a capacity together, and each is woken by the others', async () => {
    const options = fresh();
    const held = new Set<number>();
    const graph = new Graph();
    async function useGpu(this: { units: Record<string, readonly number[]> }) {
      const [unit] = this.units.gpu;
      const isFree = unit < 2 && !held.has(unit);
      held.add(unit);
      await sleep(2);
      held.delete(unit);
      return isFree;
    }
    const nodes = Array.from({ length: 30 }, () => graph.add(useGpu, [], { cost: { gpu: 1 } }));
    const engines = [0, 1, 2].map(() => createEngine({ resources: { gpu: 2 }, tracker: open(options) }));
    const results = await Promise.all(engines.map((engine) => engine.run(graph)));
    expect(results.flatMap((result) => nodes.map((node) => result.get(node)))).toEqual(Array(90).fill(true));
    await Promise.all(engines.map((engine) => engine.close()));
  });

  test('fractions share a unit, and memory and very large amounts have none', async () => {
    const tracker = open(fresh());
    await tracker.register('m', { gpu: 4, memory: 8, bytes: 1e15 });
    const unitsOf = async (cost: Record<string, number>) => (await tracker.request('m', cost))?.units;
    expect(await unitsOf({ gpu: 0.1, memory: 1, bytes: 1e12 })).toEqual({ gpu: [0] });
    const two = await tracker.request('m', { gpu: 2 });
    expect(two?.units).toEqual({ gpu: [1, 2] });
    expect(await unitsOf({ gpu: 0.2 })).toEqual({ gpu: [0] });
    expect(await unitsOf({ gpu: 0.8 })).toEqual({ gpu: [3] });
    expect(await unitsOf({ gpu: 0.7 })).toEqual({ gpu: [0] });
    await tracker.release(two!);
    expect(await unitsOf({ gpu: 1.2 })).toEqual({ gpu: [1, 3] });
    expect(await unitsOf({})).toEqual({});
  });

  test('any name works for a machine or a resource', async () => {
    const tracker = open(fresh());
    const heard = new Set<string>();
    tracker.watch((machine) => heard.add(machine));
    const names = ['__proto__', 'a"b\\', '', '*:{}\n\0', '\ud800', '\ud801', 'é😀'];
    for (const name of names) {
      await tracker.register(name, { [name]: 2 });
      expect((await tracker.request(name, { [name]: 1 }))?.units).toEqual({ [name]: [0] });
      expect(await tracker.available(name)).toEqual({ [name]: 1 });
    }
    expect([...heard]).toEqual(names);
  });

  test('prefixes and databases keep trackers apart', async () => {
    const options = fresh();
    await open(options).register('m', { cpu: 1 });
    expect(await open(options).capacity('m')).toEqual({ cpu: 1 });
    expect(await open(fresh()).capacity('m')).toEqual({});
    expect(await open({ ...options, url: `${redis.url}/1` }).capacity('m')).toEqual({});
    await expect(open({ url: `${redis.url}/99` }).capacity('m')).rejects.toThrow('DB index');
  });

  test('a watcher hears of room that another made, until it stops', async () => {
    const options = fresh();
    const [holder, watcher] = [open(options), open(options)];
    await holder.register('m', { gpu: 1 });
    const claim = await holder.request('m', { gpu: 1 });
    expect(await watcher.request('m', { gpu: 1 })).toBeUndefined();
    const heard: string[] = [];
    const stop = watcher.watch((machine) => heard.push(machine));
    await holder.release(claim!);
    await eventually(() => expect(heard).toEqual(['m']));
    stop();
    await holder.register('m', { gpu: 2 });
    expect(await watcher.available('m')).toEqual({ gpu: 2 });
    expect(heard).toEqual(['m']);
  });

  test("one service's leaving keeps the machine and the claims of another, and the last leaves no key", async () => {
    const options = fresh();
    const trackers = [open(options), open(options), open(options)];
    for (const tracker of trackers) {
      await tracker.register('m', { gpu: 3 });
      await tracker.request('m', { gpu: 1 });
    }
    await trackers[0].unregister('m');
    await trackers[1].close();
    expect(await trackers[2].available('m')).toEqual({ gpu: 2 });
    await trackers[2].unregister('m');
    for (const tracker of trackers) await tracker.close();
    const client = new Redis(redis.url);
    expect(await client.keys(`${options.prefix}:*`).finally(() => client.disconnect())).toEqual([]);
    await expect(trackers[0].available('m')).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('a machine is forgotten a day after the last tracker that registered it has ended', async () => {
    const options = fresh();
    const [leaver, stayer] = [open(options), open(options)];
    for (const machine of ['old', 'recent', 'shared']) await leaver.register(machine, { cpu: 1 });
    await stayer.register('shared', { cpu: 1 });
    await leaver.close();
    const client = new Redis(redis.url);
    onTestFinished(() => client.disconnect());
    const aDayAgo = Date.now() - 25 * 3_600_000;
    await client.zadd(`${options.prefix}:tracker:1:abandoned`, 'XX', aDayAgo, 'old', aDayAgo, 'shared');
    const later = open(options);
    const capacities = await Promise.all(['old', 'recent', 'shared'].map(async (machine) => later.capacity(machine)));
    expect(capacities).toEqual([{}, { cpu: 1 }, { cpu: 1 }]);
  });

  test('a claim outlasts a blocked thread, and comes back with a wake-up when its process dies', async () => {
    const options = fresh({ lease: 2000 });
    const tracker = open(options);
    await tracker.register('m', { gpu: 1 });
    const { child } = await startHolder(options, 'block');
    await sleep(3000);
    expect(await tracker.request('m', { gpu: 1 })).toBeUndefined();
    const woken = new Promise((resolve) => tracker.watch(resolve));
    child.kill('SIGKILL');
    expect(await woken).toBe('m');
    expect((await tracker.request('m', { gpu: 1 }))?.units).toEqual({ gpu: [0] });
  });

  test("a frozen process's claim comes back, and counts again once it wakes", async () => {
    const options = fresh();
    const tracker = open(options);
    await tracker.register('m', { gpu: 1 });
    const { child } = await startHolder({ ...options, lease: 300 }, 'stay');
    child.kill('SIGSTOP');
    await eventually(async () => expect(await tracker.available('m')).toEqual({ gpu: 1 }));
    child.kill('SIGCONT');
    await eventually(async () => expect(await tracker.available('m')).toEqual({ gpu: 0 }));
  });

  test('it does not keep an idle process alive', async () => {
    const options = fresh();
    await open(options).register('m', { gpu: 1 });
    const { exited, units } = await startHolder(options, 'end');
    expect(units).toEqual({ gpu: [0] });
    expect(await exited).toEqual([0, null]);
  });

  test('a request whose reply was lost is granted once', async () => {
    let cutNextClaim = true;
    const proxy = await startProxy(redis.url, (chunk, direction) => {
      if (!cutNextClaim || direction === 'up' || !chunk.includes('shares')) return;
      cutNextClaim = false;
      proxy.cut();
    });
    onTestFinished(() => proxy.close());
    const tracker = open(fresh({ url: `redis://${proxy.address}` }));
    await tracker.register('m', { gpu: 2 });
    expect((await tracker.request('m', { gpu: 1 }))?.units).toEqual({ gpu: [0] });
    expect(cutNextClaim).toBe(false);
    expect(await tracker.available('m')).toEqual({ gpu: 1 });
  });

  test('after a restart that lost everything, all claims are restored before any is granted', async () => {
    const server = await ownServer();
    const [first, second] = [open({ url: server.url }), open({ url: server.url })];
    await first.register('m', { gpu: 2 });
    await second.request('m', { gpu: 1 });
    await server.restart();
    expect((await first.request('m', { gpu: 1 }))?.units).toEqual({ gpu: [1] });
    expect(await first.request('m', { gpu: 1 })).toBeUndefined();
  });

  test('a server that is gone or silent is UNREACHABLE, and what was released meanwhile is free after', async () => {
    const server = await ownServer();
    const tracker = open({ url: server.url, timeout: 1000 });
    // A loaded machine can miss so short a timeout, so the calls that should succeed are tried until they do.
    await eventually(() => tracker.register('m', { gpu: 2 }));
    const claim = await eventually(() => tracker.request('m', { gpu: 1 }));
    server.freeze();
    await Promise.all([
      expect(tracker.request('m', { gpu: 1 })).rejects.toMatchObject({ code: 'UNREACHABLE' }),
      tracker.release(claim!),
    ]);
    server.thaw();
    expect(await eventually(() => tracker.available('m'))).toEqual({ gpu: 2 });
    await server.kill();
    await expect(tracker.available('m')).rejects.toThrow(`cannot reach Redis at 127.0.0.1:${server.port}`);
  });

  test('errors about the password never show it', async () => {
    const server = await ownServer({ args: ['--requirepass', 'right/one'] });
    const withPassword = (password: string) => open({ url: `redis://:${password}@127.0.0.1:${server.port}` });
    const failure = (password: string) => Promise.resolve(withPassword(password).capacity('m')).catch((error) => error);
    expect(await withPassword('right%2Fone').capacity('m')).toEqual({});
    const errors = [await failure(''), await failure('hunter2')];
    await server.kill();
    errors.push(await failure('hunter2'));
    expect(errors.map((error) => error.code)).toEqual(['UNAUTHORIZED', 'UNAUTHORIZED', 'UNREACHABLE']);
    expect(inspect([errors, withPassword('hunter2')], { depth: null, showHidden: true })).not.toContain('hunter2');
  });
});
