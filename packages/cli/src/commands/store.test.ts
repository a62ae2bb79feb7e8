import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { project } from '../fixtures/command.js';

const moduleWith = (factor: number) => `import { Graph, task } from 'dagwright';
  export const graph = new Graph();
  const scale = task({ name: 'scale', pure: true, run: (x) => x * ${factor} });
  const pay = task({ name: 'pay', run: (x) => (console.log('paying'), x) });
  graph.add(pay, [graph.add(scale, [graph.input('x')], { id: 'scale' })], { id: 'pay' });`;

const { call, json, path } = project({ 'pay.mjs': moduleWith(2), 'edited.mjs': moduleWith(3) });

test('--why names the cause of each miss', async () => {
  const why = async (line: string) => (await call(`run ${line} --store why --why -q`)).stderr;
  expect(await why('pay.mjs -i x=1')).toMatch(/^miss scale: the cache has no entry for it$/m);
  expect(await why('pay.mjs -i x=1')).not.toMatch(/miss/);
  expect(await why('pay.mjs -i x=2')).toMatch(/^miss scale: argument 0 has changed \("x"\)$/m);
  expect(await why('edited.mjs -i x=2')).toMatch(/^miss scale: task "scale" has new code$/m);
});

test('--on-change says what a changed job does', async () => {
  const run = (line: string) => call(`run pay.mjs --store changes --resume job -q ${line}`);
  await run('-i x=1');
  expect(await run('-i x=2')).toMatchObject({ status: 1, stderr: expect.stringMatching(/set --on-change to "rerun"/) });
  expect((await run('-i x=2 --on-change rerun')).stdout).toMatch(/paying\n.*4/s);
  expect((await run('-i x=3 --on-change keep')).stdout).toMatch(/^(?!paying).*4/s);
});

async function redisUrl() {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  return server.url;
}

test.for(['a folder', ...(hasRedis('dagwright store on Redis') ? ['Redis'] : [])])(
  '`store` lists and deletes the jobs in %s, and sizes and clears its cache',
  async (kind) => {
    const place = kind === 'Redis' ? await redisUrl() : 'managed';
    for (const job of ['a', 'b\u001B[31m']) await call(`run pay.mjs -i x=1 --store ${place} --resume ${job}`);
    expect((await call(`store ${place}`)).stdout).toMatch(
      /^Cache: 3 entries, .*B\nJobs: 2\n.*\n {2}a +complete\n {2}b\\u001b\[31m +complete\n$/,
    );
    expect(await call(`store ${place} --delete-job a --delete-job c`)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/has no job "c"/),
    });
    expect(await json(`store ${place} --delete-job b\u001B[31m --clear-cache`)).toEqual({
      jobs: [{ name: 'a', complete: true }],
      cache: { entries: 0, bytes: 0 },
    });
  },
);

test.for([
  ['store nowhere', 3, /no folder "nowhere"/],
  ['store file.txt', 3, /no folder "file.txt"/],
  ['store redis:', 2, /DAGWRIGHT_REDIS_URL/],
  ['run pay.mjs --why', 2, /--why needs --store/],
  ['run pay.mjs --store s --on-change keep', 2, /--on-change needs --resume/],
] as const)('%s is refused', async ([line, status, message]) => {
  writeFileSync(path('file.txt'), '');
  expect(await call(line)).toMatchObject({ status, stderr: expect.stringMatching(message) });
});
