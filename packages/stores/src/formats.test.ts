// Stores that users have must stay readable. If a format changes, give it a new version and a new fixture beside these.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { hash } from 'node:crypto';
import * as dagwright from 'dagwright';
import type { Store } from 'dagwright/core';
import { fileStore, redisStore } from 'dagwright/stores';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../tests/redis-server.js';
import { growingJob } from './fixtures/growing-job.js';
import { everyKind, graph, inputs } from './fixtures/sample-job.js';
import { ENTRY, filesIn, scratchFolder } from './fixtures/scratch.js';
import { JOBS, upgradeJob } from './fixtures/upgrade-job.js';

const FIXTURES = new URL('fixtures/', import.meta.url);
const outputs = ['kinds', 'pair'];

function copyOfFolder(name = 'version-1/folder'): string {
  const folder = scratchFolder();
  cpSync(new URL(name, FIXTURES), folder, { recursive: true });
  return folder;
}

async function copyInRedis(file: string): Promise<Store> {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  const client = new Redis(server.url);
  for (const [name, ...args] of JSON.parse(readFileSync(new URL(file, FIXTURES), 'utf8'))) {
    await client.call(
      name,
      ...args.map((argument: any) => (argument.base64 ? Buffer.from(argument.base64, 'base64') : argument)),
    );
  }
  client.disconnect();
  return redisStore({ url: server.url });
}

function engineOn(store: Store) {
  const engine = dagwright.createEngine({ store });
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
  const result = await engineOn(fileStore(copyOfFolder('version-1/children'))).run(growing, { resume: 'growing' });
  expect([result.get('all'), calls]).toEqual([
    [5, 'last'],
    ['token', 'last'],
  ]);
});

const hasServer = hasRedis('the fixtures of redisStore()');

test.runIf(hasServer)('the Redis keys of version 1 are read', async () => {
  expect(await rerun(await copyInRedis('version-1/redis.json'))).toStrictEqual(ALL_REUSED);
});

// write-upgrade.js wrote these: version 1 with the build of be8422f.
describe.for(
  [1, 2].flatMap((version) =>
    (hasServer ? ['fileStore', 'redisStore'] : ['fileStore']).map((kind) => ({ version, kind })),
  ),
)('what version $version left in $kind', ({ version, kind }) => {
  async function open() {
    const name = `version-${version}/upgrade`;
    const engine = engineOn(kind === 'fileStore' ? fileStore(copyOfFolder(name)) : await copyInRedis(`${name}.json`));
    async function run(options = {}, edited = '') {
      const calls = [];
      const job = upgradeJob(dagwright, { calls, edited });
      return [(await engine.run(job.graph, { inputs: job.inputs, ...options })).get('send'), ...calls];
    }
    return { engine, run };
  }
  const SENT = 'sent 1510 a,b';

  test('is a hit, until a task is edited', async () => {
    const { run } = await open();
    expect(await run()).toEqual([SENT, 'charge', 'send']);
    expect(await run({}, 'count')).toEqual(expect.arrayContaining([SENT, 'count']));
    expect(await run()).toEqual([SENT, 'charge', 'send']);
  });

  test('is no hit for a task that is edited after a job has used it', async () => {
    const { run } = await open();
    await run({ resume: JOBS[0] });
    expect(await run({ resume: JOBS[0], onChange: 'rerun' }, 'count')).toContain('count');
  });

  test('is resumed, and can then be rerun', async () => {
    const { run } = await open();
    for (const resume of JOBS) {
      expect(await run({ resume, onChange: 'refuse' })).toEqual([SENT, 'send']);
      expect(await run({ resume })).toEqual([SENT]);
      expect(await run({ resume, onChange: 'rerun' }, 'charge')).toEqual([SENT, 'charge', 'send']);
    }
  });

  test('is listed by names that can be read and deleted', async () => {
    const { engine } = await open();
    const jobs = await engine.jobs();
    const isNameLost = version === 1 && kind === 'fileStore';
    const names = [JOBS[0], isNameLost ? expect.stringMatching(/^n_e___Paris.*-[\da-f]{32}$/) : JOBS[1]];
    expect(jobs).toEqual(names.map((name) => ({ name, complete: false })));
    for (const { name } of jobs) {
      expect(await (await engine.job(name)).get('charge')).toEqual({ from: ['a', 'b'], to: ['a', 'b'] });
      await engine.deleteJob(name);
    }
    expect(await engine.jobs()).toEqual([]);
  });
});

test('a journal of version 1 that has lost flushed bytes is refused, unless nothing is left of it', async () => {
  const folder = copyOfFolder('version-1/upgrade');
  const [path] = filesIn(folder, /^journal$/).filter((each) => each.includes('billing'));
  const bytes = readFileSync(path);
  const store = fileStore(folder);
  const harms = [
    ...Array.from({ length: bytes.length - 1 }, (_, i) => bytes.subarray(0, i + 1)),
    Buffer.from(bytes).fill(0, 0, 512),
  ];
  for (const damaged of harms) {
    writeFileSync(path, damaged);
    await expect(store.readJob(JOBS[0])).rejects.toMatchObject({ code: 'STORE_FAILED' });
  }
  // That is also what a crash left of a job that had just begun.
  writeFileSync(path, '');
  const journal = await store.openJob(JOBS[0]);
  expect(journal!.keys).toEqual([]);
  await journal!.close();
});

test('no zeroed sector of a journal of version 1 repeats an effect', async () => {
  const outcomes = new Set();
  for (let at = 0; at < 2048; at += 512) {
    const folder = copyOfFolder('version-1/upgrade');
    const [path] = filesIn(folder, /^journal$/).filter((each) => each.includes('billing'));
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.fill(0, at, Math.min(at + 512, bytes.length)));
    const calls = [];
    const job = upgradeJob(dagwright, { calls });
    const run = engineOn(fileStore(folder)).run(job.graph, { inputs: job.inputs, resume: JOBS[0] });
    outcomes.add(
      await run.then(
        () => calls.join(),
        ({ code }) => code,
      ),
    );
  }
  expect([...outcomes]).toEqual(['STORE_FAILED', 'send']);
});

test('a cache entry of a later version is a miss, and a journal of one is refused', async () => {
  const folder = copyOfFolder();
  for (const path of filesIn(folder, ENTRY)) {
    const entry = readFileSync(path).fill(3, 0, 1);
    entry.write(hash('sha256', entry.subarray(0, -17)).slice(0, 16), entry.length - 16);
    writeFileSync(path, entry);
  }
  const [journal] = filesIn(folder, /^journal$/);
  writeFileSync(journal, readFileSync(journal).fill(2, 17, 18));

  const engine = engineOn(fileStore(folder));
  expect((await engine.run(graph, { inputs, outputs })).reused.size).toBe(0);
  await expect(engine.run(graph, { inputs, resume: 'sample' })).rejects.toMatchObject({ code: 'VERSION_MISMATCH' });
});
