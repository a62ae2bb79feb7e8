import { setTimeout as sleep } from 'node:timers/promises';
import { jobQueue } from 'dagwright/jobs';
import { describe, expect, test } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { startCluster, startSentinel, startTlsRedis } from '../../../tests/redis-setups.js';
import { failureOf, setUp, until } from './fixtures/rig.js';

describe.runIf(hasRedis('the tests of failing over jobs'))('a job', () => {
  test.each(['kill', 'freeze'])(
    'goes on elsewhere after a %s of its server, and repeats no recorded node',
    async (fault) => {
      const { queue, spawn, serve, chain, calls, called, mark, end, keys } = await setUp();
      const first = await spawn({ threads: 1 });
      const release = mark('hold b');
      await queue.submit('job', chain('abc'));
      await called('b');
      await first[fault]();
      const second = await serve({ lease: 1000 });
      await called('b', 2);
      release();
      expect(await end('job')).toBe('a1b1c1');
      await queue.remove('job');
      first.thaw();
      await Promise.all([first.drain(), second.close()]);
      expect(calls().join('')).toBe('abbc');
      await until(async () => expect(await keys()).toEqual([]));
    },
  );

  test('stays with a server whose event loop is blocked for longer than the lease', async () => {
    const { queue, spawn, serve, chain, calls, called, mark, end } = await setUp();
    await spawn({ lease: 1500 });
    const release = mark('block a');
    await queue.submit('job', chain('ab'));
    await called('a');
    await serve({ lease: 1500 });
    await sleep(3000);
    release();
    expect([await end('job'), calls().join('')]).toEqual(['a1b1', 'ab']);
  });

  test('fails if it kills every server that takes it, and the job beside it does not', async () => {
    const { queue, spawn, chain, calls, called, mark, end } = await setUp();
    const [release, mend] = [mark('hold x'), mark('kill b')];
    await queue.submit('innocent', chain('x'));
    await queue.submit('deadly', chain('ab'));
    for (let deaths = 0; deaths < 2; deaths++) await (await spawn({ lease: 500 })).exited;
    const third = await spawn({ lease: 500 });
    release();
    await third.exited;
    await spawn({ lease: 500 });
    await expect(end('deadly')).rejects.toMatchObject({ code: 'WORKER_LOST' });
    expect(await end('innocent')).toBe('x1');
    await called('b', 3);
    mend();
    await queue.retry('deadly');
    expect([await end('deadly'), calls().filter((call) => call === 'a')]).toEqual(['a1b1', ['a']]);
  });

  test('outlasts any number of deaths while it gets further, and of deploys that kill its call', async () => {
    const { queue, spawn, serve, chain, called, mark, end } = await setUp();
    const releases = ['a', 'b', 'c', 'd'].map((letter) => mark(`hold ${letter}`));
    await queue.submit('job', chain('abcd'));
    for (const [index, letter] of ['b', 'c', 'd'].entries()) {
      const server = await spawn({ lease: 500 });
      releases[index]();
      await called(letter);
      await server.kill();
    }
    for (let tries = 2; tries <= 4; tries++) {
      const server = await spawn({ lease: 500 });
      await called('d', tries);
      void server.drain();
      await until(async () =>
        expect((await queue.status()).servers).toContainEqual(expect.objectContaining({ isClosing: true })),
      );
      await server.kill();
      await until(async () => expect((await queue.status()).servers).toEqual([]));
    }
    releases[3]();
    await serve({ lease: 500 });
    expect(await end('job')).toBe('a1b1c1d1');
  });

  test('outlasts an outage of Redis that is longer than the lease, and so do its calls and the wait for it', async () => {
    const { redis, queue, serve, chain, calls, called, mark, end } = await setUp(() => startRedis({ durable: true }));
    await serve({ lease: 500 });
    const release = mark('hold b');
    await queue.submit('job', chain('abc'));
    const result = end('job');
    await called('b');
    await redis.kill();
    release();
    // Longer than a redisStore waits, too.
    await sleep(4500);
    await redis.start();
    expect(await result).toBe('a1b1c1');
    expect(calls().filter((call) => call !== 'b')).toEqual(['a', 'c']);
  });

  test('is not waited for once Redis has stayed away, or has lost it', async () => {
    const { redis, queue, chain, target } = await setUp();
    await using impatient = jobQueue({ ...target, timeout: 1000 });
    await queue.submit('job', chain('a'));
    await until(() => impatient.list());
    const errors = [impatient, queue].map((each) => failureOf(each.result('job')));
    await redis.kill();
    expect((await errors[0]).code).toBe('UNREACHABLE');
    await redis.start();
    expect((await errors[1]).code).toBe('UNKNOWN_JOB');
  });

  test('whose submitter got no further than its record is queued by a server', async () => {
    const { queue, serve, chain, end, withClient } = await setUp();
    // BullMQ's script counts its jobs first, and the one before it never does.
    await withClient((client) => client.acl('SETUSER', 'default', '-incr'));
    await expect(queue.submit('job', chain('a'))).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
    await withClient((client) => client.acl('SETUSER', 'default', '+incr'));
    await serve();
    expect(await end('job')).toBe('a1');
  });

  test.each([
    ['Sentinel', startSentinel, 'killed'],
    ['Sentinel', startSentinel, 'frozen'],
    ['Cluster', startCluster, 'alive'],
  ])('goes on under %s when a primary is replaced (%#)', async (_, start, old) => {
    const { redis, queue, spawn, chain, calls, called, mark, end, keys } = await setUp(start);
    const server = await spawn({ lease: 3000 });
    const release = mark('hold b');
    await queue.submit('job', chain('abc'));
    const result = end('job');
    await called('b');
    await redis.failover({ old, meanwhile: () => (release(), result) });
    await queue.submit('next', chain('d'));
    expect([await result, await end('next')]).toEqual(['a1b1c1', 'd1']);
    expect(calls().filter((call) => call !== 'b')).toEqual(['a', 'c', 'd']);
    await Promise.all(['job', 'next'].map((name) => queue.remove(name)));
    expect(await server.drain()).toBe(0);
    expect(await keys()).toEqual([]);
  });

  test('is served over TLS, with a warning if the options cannot go to the thread that renews locks', async () => {
    const { queue, serve, chain, end, target } = await setUp(() => startTlsRedis({ clientCertificate: true }));
    const warnings: string[] = [];
    const onWarning = ({ code }) => warnings.push(code);
    for (const more of [{}, { checkServerIdentity: () => undefined }]) {
      const server = await serve({ connection: { tls: { ...target.connection.tls, ...more } }, onWarning });
      await queue.submit('job', chain('a'));
      expect([await end('job'), (await queue.status()).servers.length]).toEqual(['a1', 1]);
      await Promise.all([queue.remove('job'), server.close()]);
    }
    expect(warnings).toEqual(['UNSUPPORTED']);
  });
});
