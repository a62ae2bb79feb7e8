import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, type AddressInfo } from 'node:net';
import { createSecureContext, createServer } from 'node:tls';
import { inspect, promisify } from 'node:util';
import { redisStore, type RedisStoreOptions } from 'dagwright/stores';
import { redisTracker } from 'dagwright/trackers';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createCertificates } from '../../../tests/certificates.js';
import { read } from '../../../tests/markdown.js';
import { startProxy } from '../../../tests/proxy.js';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { startCluster, startSentinel, startTlsRedis } from '../../../tests/redis-setups.js';

const hasServer = hasRedis('the tests of connections to Redis');
const HOST = '127.0.0.1';
const KEY = '0'.repeat(64);

async function own<Server extends { stop(): Promise<void> }>(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

/** Goes through what a store and a tracker do. */
async function use(options: RedisStoreOptions) {
  const [store, tracker] = [redisStore({ timeout: 30_000, ...options }), redisTracker({ timeout: 30_000, ...options })];
  try {
    await store.set(KEY, new Uint8Array(1));
    const journal = (await store.openJob('job'))!;
    await journal.set('key', new Uint8Array(1));
    await journal.close();
    await tracker.register('m', { gpu: 1 });
    await tracker.release((await tracker.request('m', { gpu: 1 }))!);
    return [await store.has(KEY), await store.listJobs!(), await tracker.available('m')];
  } finally {
    await Promise.all([store.close!(), tracker.close()]);
  }
}
const WORKS = [true, ['job'], { gpu: 1 }];

const failureOf = (options: RedisStoreOptions) =>
  use(options).then(
    () => undefined,
    (error) => error,
  );

/** Ends TLS in front of a plain port. It has a certificate only for a client that sends a name. */
async function startTlsProxy(port: number) {
  const context = createSecureContext(createCertificates());
  const proxy = createServer({ SNICallback: (_name, give) => give(null, context) }, (socket) => {
    const upstream = connect(port, HOST).on('error', () => socket.destroy());
    socket
      .on('error', () => upstream.destroy())
      .pipe(upstream)
      .pipe(socket);
  });
  await once(proxy.listen(0, HOST), 'listening');
  onTestFinished(() => void proxy.close());
  return { host: 'localhost', port: (proxy.address() as AddressInfo).port };
}

async function keysAt(url: string) {
  const client = new Redis(url);
  return client.keys('*').finally(() => client.disconnect());
}

describe.for([redisStore, redisTracker])('the options of %o', (plugin) => {
  test.for([
    [{ connection: 'redis://:hunter2@127.0.0.1' }, /not a client or a URL/],
    [{ connection: new Redis({ password: 'hunter2', lazyConnect: true }) }, /not a client or a URL/],
    [{ connection: { keyPrefix: 'hunter2' } }, /"connection.keyPrefix".*Use "prefix"/],
    [{ connection: { commandTimeout: 5 } }, /Use "timeout"/],
    [{ connection: { role: 'slave' } }, /needs the primary/],
    [{ connection: { pasword: 'hunter2' } }, /Did you mean "password"/],
    [{ connection: { password: ['hunter2'] } }, /"connection.password" to be a string/],
    [{ connection: { tls: 'hunter2' } }, /"connection.tls" to be an object/],
    [{ connection: { port: 70_000 } }, /a port/],
    [{ connection: { cluster: [] } }, /one or more/],
    [{ connection: { cluster: ['redis://:hunter2@127.0.0.1'] } }, /one or more/],
    [{ connection: { sentinels: [{ host: HOST }] } }, /needs "connection.name"/],
    [{ connection: { cluster: [{ host: HOST }] }, prefix: '}' }, /hash tag/],
    [
      { connection: { cluster: [{ host: HOST }] }, url: 'redis://:hunter2@127.0.0.1' },
      /"url" and "connection.cluster"/,
    ],
  ] as const)('are refused without a secret, case %#', ([options, message]) => {
    expect(() => plugin(options as never)).toThrow(message);
    expect(() => plugin(options as never)).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.not.stringContaining('hunter2') }),
    );
  });
});

describe.runIf(hasServer)('a single server', () => {
  test("is reached by options that were written for BullMQ, and by a URL's query", async () => {
    const { port } = await own(startRedis({ args: ['--requirepass', 'sesame'] }));
    const forBullmq = { maxRetriesPerRequest: null, enableOfflineQueue: false, keyPrefix: '', retryStrategy: () => 1 };
    expect(await use({ connection: { host: HOST, port, password: 'sesame', db: 2, ...forBullmq } })).toEqual(WORKS);
    expect(await use({ url: `redis://${HOST}:${port}?password=sesame&db=3&family=4` })).toEqual(WORKS);
    const keys = await Promise.all([0, 2, 3].map((db) => keysAt(`redis://:sesame@${HOST}:${port}/${db}`)));
    expect(keys.map((list) => list.includes('dagwright:store:1:journal:"job"'))).toEqual([false, true, true]);
  });

  test('is reached through a Unix socket', async () => {
    const { url } = await own(startRedis({ args: ['--unixsocket', 'socket'] }));
    const client = new Redis(url);
    const [, folder] = (await client.config('GET', 'dir').finally(() => client.disconnect())) as string[];
    expect(await use({ connection: { path: `${folder}/socket` } })).toEqual(WORKS);
  });

  test('that is taken for a Cluster says so', async () => {
    const { port } = await own(startRedis());
    await expect(use({ connection: { cluster: [{ host: HOST, port }] } })).rejects.toThrow(
      /not in "connection.cluster"/,
    );
  });
});

describe.runIf(hasServer)('TLS', () => {
  test('works with a private authority, and names it when it is missing', async () => {
    const { options, tlsUrl: url } = await own(startTlsRedis());
    expect(await use(options)).toEqual(WORKS);
    await expect(use({ url })).rejects.toThrow(/certificate.* as "ca" in "connection.tls"/);
    const tls = { ...options.connection.tls, servername: 'another.name' };
    await expect(use({ url, connection: { tls } })).rejects.toThrow(/"servername"/);
  });

  test('works with a client certificate, and never shows its key', async () => {
    const { options, tlsUrl: url, certificates } = await own(startTlsRedis({ clientCertificate: true }));
    const { ca, cert, key } = certificates;
    expect(await use(options)).toEqual(WORKS);
    expect(await use({ url, connection: { tls: { secureContext: createSecureContext({ ca, cert, key }) } } })).toEqual(
      WORKS,
    );
    expect(await failureOf({ url, connection: { tls: { ca } } })).toMatchObject({ code: 'UNREACHABLE' });
    for (const tls of [{ key: 'hunter2' }, { key: 20_202_020 }]) {
      const error = await failureOf({ url, connection: { tls: { ca, cert, ...tls } } });
      expect(error.message).toMatch(/hold PEM/);
      expect(inspect(error, { depth: null })).not.toContain(String(tls.key));
    }
  });

  test('tells a proxy the name of the server', async () => {
    const { port } = await own(startRedis());
    const url = `rediss://localhost:${(await startTlsProxy(port)).port}`;
    expect(await use({ url, connection: { family: 4, tls: { ca: createCertificates().ca } } })).toEqual(WORKS);
  });
});

describe.runIf(hasServer).for([
  ['Sentinel', startSentinel, 'dagwright'],
  ['a Cluster', startCluster, '{dagwright}'],
] as const)('%s', ([kind, start, root]) => {
  let redis: Awaited<ReturnType<typeof startSentinel>>;
  beforeAll(async () => void (redis = await start()), 60_000);
  afterAll(() => redis.stop());
  const list = kind === 'Sentinel' ? 'sentinels' : 'cluster';

  test(`has every key under ${root}, and the docs' user may do all that is needed`, async () => {
    const [, line] = /^ACL SETUSER (.*)$/m.exec(read('docs/redis-connections.md'))!;
    for (const { url } of redis.servers.filter((server) => server !== redis.sentinel)) {
      const client = new Redis(url);
      await client.call('ACL', 'SETUSER', ...line.split(' ')).finally(() => client.disconnect());
    }
    const connection = { ...redis.options.connection, username: 'dagwright', password: 'PASSWORD' };
    expect(await use({ connection })).toEqual(WORKS);
    expect(new Set((await keysAt(redis.url)).map((key) => key.split(':')[0]))).toEqual(new Set([root]));
    expect(await failureOf({ connection, prefix: 'another' })).toMatchObject({ code: 'UNAUTHORIZED' });
    const error = await failureOf({ connection: { ...connection, password: 'hunter2' } });
    expect([error.code, inspect(error, { depth: null }).includes('hunter2')]).toEqual(['UNAUTHORIZED', false]);
  });

  test('is found though the first servers that are named are frozen or gone', async () => {
    const [frozen, gone] = [await own(startRedis()), await own(startRedis())];
    frozen.freeze();
    await gone.kill();
    const { connection } = redis.options;
    const nodes = [...[frozen, gone].map(({ port }) => ({ host: HOST, port })), connection[list][0]];
    expect(await use({ connection: { ...connection, [list]: nodes } })).toEqual(WORKS);
    const none = { connection: { ...connection, [list]: [nodes[1]] }, timeout: 300 };
    await vi.waitFor(() => expect(use(none)).rejects.toThrow(/ECONNREFUSED.*Check "connection"/), 30_000);
  });

  test.for(['an object', 'a function'])('is reached where a natMap that is %s says', async (form) => {
    let isThrough = false;
    const proxy = await startProxy(redis.url, (chunk) => void (isThrough ||= chunk.includes('journal')));
    onTestFinished(() => proxy.close());
    const map = { [`${HOST}:${redis.primary.port}`]: { host: HOST, port: Number(proxy.address.split(':')[1]) } };
    const natMap = form === 'an object' ? map : (address: string) => map[address];
    expect([await use({ connection: { ...redis.options.connection, natMap } }), isThrough]).toEqual([WORKS, true]);
  });

  test('is asked and reached through TLS', async () => {
    const { connection } = redis.options;
    const [seed, primary] = await Promise.all([connection[list][0].port, redis.primary.port].map(startTlsProxy));
    const tls = { ca: createCertificates().ca };
    const natMap = { [`${HOST}:${redis.primary.port}`]: primary };
    expect(
      await use({ connection: { ...connection, [list]: [seed], natMap, family: 4, tls, sentinelTLS: tls } }),
    ).toEqual(WORKS);
  });

  test('keeps no idle process alive', async () => {
    const program = `
      import { redisStore } from 'dagwright/stores';
      import { redisTracker } from 'dagwright/trackers';
      const options = { ...JSON.parse(process.argv[1]), prefix: 'idle', timeout: 30_000 };
      await (await redisStore(options).openJob('job')).set('key', new Uint8Array(1));
      await redisTracker(options).register('m', { gpu: 1 });
      console.log('done');`;
    const args = ['--input-type=module', '-e', program, JSON.stringify(redis.options)];
    expect((await promisify(execFile)(process.execPath, args)).stdout).toBe('done\n');
  });

  test('that is named wrongly says how', async () => {
    const [options, remedy] =
      kind === 'Sentinel'
        ? [{ connection: { ...redis.options.connection, name: 'other' } }, /no primary called "other"/]
        : [{ url: redis.other.url, timeout: 300 }, /name it in "connection.cluster"/];
    await vi.waitFor(() => expect(use(options)).rejects.toThrow(remedy), 30_000);
  });
});
