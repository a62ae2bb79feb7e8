import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createCertificates } from '../../../../tests/certificates.js';
import { hasRedis } from '../../../../tests/redis-server.js';
import { startSentinel, startTlsRedis } from '../../../../tests/redis-setups.js';
import { project } from '../fixtures/command.js';

const { call, json, start, path } = project({
  'graph.mjs': `import { Graph, task } from 'dagwright';
    export const make = task({ name: 'make', pure: true, run: () => new Uint8Array(2_000_000) });
    export const size = task({ name: 'size', run: (bytes) => bytes.length });
    export const graph = new Graph();
    graph.add(size, [graph.add(make, [], { pin: 'a' })], { pin: 'b', id: 'size' });`,
  'one.mjs': `import { Graph } from 'dagwright';
    export const graph = new Graph();
    graph.add(() => 1, [], { id: 'one' });`,
  'broken.json': '{ "password": hunter2 }',
  'no-ca.json': '{ "host": "127.0.0.1", "tls": { "ca": "hunter2" } }',
  'prefixed.json': '{ "host": "127.0.0.1", "keyPrefix": "hunter2" }',
  'no-server.json': '{ "password": "hunter2" }',
});

test.for([
  ['missing.json', 3, /"missing.json" cannot be read/],
  ['broken.json', 3, /holds no object/],
  ['no-ca.json', 3, /"ca" in the Redis options is neither PEM nor a file/],
  ['prefixed.json', 2, /keyPrefix/],
  ['no-server.json', 2, /name the server in --redis-options/],
] as const)('--redis-options %s is refused without a secret', async ([file, status, message]) => {
  const ended = await call(`store redis: --redis-options ${file}`);
  expect(ended).toMatchObject({ status, stderr: expect.stringMatching(message) });
  expect(ended.stderr).not.toContain('hunter2');
});

describe.runIf(hasRedis('the tests of --redis-options'))('--redis-options', () => {
  const JOBS = [{ name: 'job', complete: true }];

  test('takes certificates from files beside it', async () => {
    const redis = await startTlsRedis({ clientCertificate: true });
    onTestFinished(() => redis.stop());
    const { tlsUrl, certificates } = redis;
    mkdirSync(path('secrets'));
    for (const [name, file] of Object.entries(certificates.files))
      copyFileSync(file as string, path(`secrets/${name}.pem`));
    writeFileSync(path('secrets/redis.json'), '{ "tls": { "ca": "ca.pem", "cert": "cert.pem", "key": "key.pem" } }');
    await json(`run one.mjs --store ${tlsUrl} --resume job --redis-options secrets/redis.json`);
    const env = { DAGWRIGHT_REDIS_URL: tlsUrl, DAGWRIGHT_REDIS_OPTIONS: 'secrets/redis.json' };
    expect((await json('store redis:', { env })).jobs).toEqual(JOBS);
    expect((await call(`store ${tlsUrl}`)).stderr).toMatch(/as "ca" in "tls" of --redis-options/);
  });

  test('names Sentinels, in a module or in the environment', async () => {
    const redis = await startSentinel();
    onTestFinished(() => redis.stop());
    const text = JSON.stringify(redis.options.connection);
    writeFileSync(path('redis.mjs'), `export default ${text};`);
    await json('run one.mjs --store redis: --resume job --redis-options redis.mjs');
    expect((await json('store redis:', { env: { DAGWRIGHT_REDIS_OPTIONS: text } })).jobs).toEqual(JOBS);
  });
});

test.for([
  ['with --tls-ca fetches values from another', false],
  ['without --tls-ca warns that values go through the engine', true],
] as const)('a worker %s', async ([, warns]) => {
  for (const [name, file] of Object.entries(createCertificates().files)) copyFileSync(file, path(`${name}.pem`));
  const flags = `--listen 127.0.0.1:0 --threads 1 --tls-key key.pem --tls-cert cert.pem${warns ? '' : ' --tls-ca ca.pem'}`;
  const workers = ['a', 'b'].map((name) => start(`worker graph.mjs --name ${name} ${flags}`));
  const addresses = await Promise.all(workers.map(async (worker) => (await worker.until(/ready on (\S+)/))[1]));
  const { stdout } = await call(`run graph.mjs --connect ${addresses.join()} --tls-ca ca.pem`);
  expect(stdout).toContain('2000000');
  workers[1].child.kill('SIGTERM');
  expect(/go through the engine.*--tls-ca/.test((await workers[1].ended).stderr)).toBe(warns);
});
