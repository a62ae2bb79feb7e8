// Stores that users have must stay readable. If a format changes, give it a new version and a new fixture beside these.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { hash } from 'node:crypto';
import { createEngine } from 'dagwright';
import type { Store } from 'dagwright/core';
import { fileStore, redisStore } from 'dagwright/stores';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { growingJob } from './fixtures/growing-job.js';
import { everyKind, graph, inputs } from './fixtures/sample-job.js';
import { ENTRY, filesIn, scratchFolder } from './fixtures/scratch.js';

const FIXTURES = new URL('fixtures/version-1/', import.meta.url);
const outputs = ['kinds', 'pair'];

function copyOfFolder(name = 'folder'): string {
  const folder = scratchFolder();
  cpSync(new URL(name, FIXTURES), folder, { recursive: true });
  return folder;
}

function engineOn(store: Store) {
  const engine = createEngine({ store });
  onTestFinished(() => engine.close());
  return engine;
}

/** What runs, and what comes out: for the job, and for a run that has only the cache. */
async function rerun(store: Store) {
  const engine = engineOn(store);
  const { complete } = await engine.job('sample');
  const results = [
    await engine.run(graph, { inputs, outputs, resume: 'sample' }),
    await engine.run(graph, { inputs, outputs }),
  ];
  return {
    complete,
    ran: results.map((result) => [...result.allocations.keys()]),
    values: results.map((result) => outputs.map((id) => result.get(id))),
  };
}

const VALUES = [everyKind(), ['stamped', 'stamped']];
const ALL_REUSED = { complete: true, ran: [[], ['stamp']], values: [VALUES, VALUES] };

test('a folder of version 1 is read', async () => {
  expect(await rerun(fileStore(copyOfFolder()))).toStrictEqual(ALL_REUSED);
});

test('a job with children is resumed where it stopped', async () => {
  const calls = [];
  const growing = growingJob((item) => (calls.push(item), item === 'token' ? 'another token' : item));
  const result = await engineOn(fileStore(copyOfFolder('children'))).run(growing, { resume: 'growing' });
  expect([result.get('all'), calls]).toEqual([
    [5, 'last'],
    ['token', 'last'],
  ]);
});

test.runIf(hasRedis('the fixture of redisStore()'))('the Redis keys of version 1 are read', async () => {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  const client = new Redis(server.url);
  for (const [name, ...args] of JSON.parse(readFileSync(new URL('redis.json', FIXTURES), 'utf8'))) {
    await client.call(
      name,
      ...args.map((argument: any) => (argument.base64 ? Buffer.from(argument.base64, 'base64') : argument)),
    );
  }
  client.disconnect();
  expect(await rerun(redisStore({ url: server.url }))).toStrictEqual(ALL_REUSED);
});

test('a cache entry of a later version is a miss, and a journal of one is refused', async () => {
  const folder = copyOfFolder();
  for (const path of filesIn(folder, ENTRY)) {
    const entry = readFileSync(path).fill(2, 0, 1);
    entry.write(hash('sha256', entry.subarray(0, -17)).slice(0, 16), entry.length - 16);
    writeFileSync(path, entry);
  }
  const [journal] = filesIn(folder, /^journal$/);
  writeFileSync(journal, readFileSync(journal).fill(2, 17, 18));

  const engine = engineOn(fileStore(folder));
  expect((await engine.run(graph, { inputs, outputs })).reused.size).toBe(0);
  await expect(engine.run(graph, { inputs, resume: 'sample' })).rejects.toMatchObject({ code: 'VERSION_MISMATCH' });
});
