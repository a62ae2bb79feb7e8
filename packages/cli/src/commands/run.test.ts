import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { readTrace } from 'dagwright/formats';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasRedis, startRedis } from '../../../../tests/redis-server.js';
import { project } from '../fixtures/command.js';

const HEAD = `import { Graph, task } from 'dagwright';
  import { existsSync, writeFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  export const graph = new Graph();`;

const urlOf = (name: string) => pathToFileURL(createRequire(import.meta.url).resolve(name)).href;

const { call, json, start, path } = project({
  'sum.mjs': `${HEAD}
    export const scale = task({ name: 'scale', pure: true, run(x, by) { console.log('scaling'); return x * by; } });
    export const add = task({ name: 'add', run(a, b) { return { sum: a + b, worker: this.worker }; } });
    export const inputs = { y: 20 };
    const parts = [['x', 3], ['y', 2]].map(([name, by]) => graph.add(scale, [graph.input(name), by], { id: name + by }));
    graph.add(add, parts, { id: 'total' });`,
  'echo.mjs': `${HEAD}
    graph.add((x) => x, [graph.input('x')], { id: 'same' });
    graph.add(() => { const loop = { big: 2n ** 64n, map: new Map([[1, NaN]]), bytes: Uint8Array.of(7) }; return (loop.self = loop); }, [], { id: 'odd' });`,
  'fails.mjs': `${HEAD}
    const broken = graph.add(function broken() { throw Object.assign(new RangeError('too hot'), { code: 'HOT' }); }, [], { id: 'oven' });
    graph.add((x) => x, [broken], { id: 'cake' });
    graph.add(() => 'tea', [], { id: 'drink' });`,
  'gated.mjs': `${HEAD}
    export const hold = task({ name: 'hold', async run(_, gate) {
      this.signal.addEventListener('abort', () => writeFileSync(gate + '.cleaned', ''));
      writeFileSync(gate + '.held', '');
      while (!existsSync(gate)) await sleep(10, 0, { signal: this.signal });
      return 'through';
    } });
    const first = graph.add(() => sleep(1000), [], { effort: 0.01 });
    graph.add(hold, [first, graph.input('gate')], { id: 'last', effort: 99.99 });`,
  'injected.mjs': `${HEAD}
    import '${urlOf('reflect-metadata')}';
    import tsyringe from '${urlOf('tsyringe')}';
    class Db { name = 'orders'; dispose() { console.error('disposed'); } }
    export const container = tsyringe.container.createChildContainer().registerSingleton('Db', Db);
    export const find = task({ name: 'find', run() { return this.resolve('Db').name; } });
    graph.add(find, [], { id: 'found' });`,
  'telling.mjs': `import { isMainThread } from 'node:worker_threads';
    export * from './injected.mjs';
    console.error(isMainThread ? 'loaded here' : 'loaded elsewhere');`,
  'long.json': '{\n "x": 1,\n "y": [{ "id": 1234567890123456789 }] }',
  'inputs.json': '\uFEFF{ "x": 1, "y": 2 }',
  'bad.json': '{\n  x: 1\n}',
});

const held = (gate: string) => expect.poll(() => existsSync(path(`${gate}.held`)), { timeout: 50_000 }).toBe(true);

describe('inputs and outputs', () => {
  test("a flag wins over a file, and a file over the module's defaults", async () => {
    expect((await json('run sum.mjs -i x=10')).outputs).toEqual({ total: { sum: 70, worker: 'main' } });
    expect((await json('run sum.mjs --inputs inputs.json -i x=5 --get x3 --get y2')).outputs).toEqual({
      x3: 15,
      y2: 4,
    });
  });

  test('for people, outputs go to standard output and the summary to standard error', async () => {
    expect(await call('run echo.mjs -i x=a=007 --get same')).toEqual({
      status: 0,
      stdout: 'same: a=007\n',
      stderr: expect.stringMatching(/Done after .*: 1 node ran\.\n$/),
    });
  });

  test('--json holds values that JSON has no room for', async () => {
    expect((await json('run echo.mjs -i x=[1,null]')).outputs).toEqual({
      same: [1, null],
      odd: { big: '18446744073709551616', map: [[1, 'NaN']], bytes: [7], self: '[Circular]' },
    });
  });

  test.each([
    ['run sum.mjs', 2, '--input'],
    ['run sum.mjs -i x=1 -i yy=2', 2, 'Did you mean "y"?'],
    ['run sum.mjs -i x=1 --get totl', 2, 'Did you mean "total"?'],
    ['run sum.mjs -i x=1 --report nowhere/run.html', 2, 'cannot be written'],
    ['run sum.mjs --inputs bad.json', 3, 'in line 2'],
    ['run sum.mjs --connect nonsense', 2, '--connect has "nonsense"'],
    [
      'run sum.mjs -i x=1234567890123456789',
      2,
      "'x=1234567890123456789' is invalid. As a number, 1234567890123456789 would",
    ],
    ['run sum.mjs -i x={"ids":[-9007199254740993]}', 2, 'would become -9007199254740992'],
    ['run sum.mjs -i x=1e999', 2, 'would become Infinity'],
    ['run sum.mjs --instance 1234567890123456789', 2, 'would become'],
    ['run sum.mjs --inputs long.json', 3, 'long.json, line 3: In the input "y", 1234567890123456789 would become'],
    ['run inputs.json', 2, '--tasks'],
  ])('"%s" exits with %i before anything runs', async (line, status, cause) => {
    expect(await call(line)).toEqual({ status, stdout: '', stderr: expect.stringContaining(cause) });
  });
});

test('a failure exits with 1, shows where it was thrown, and leaves the other outputs and a report', async () => {
  const { status, stdout, stderr } = await call('run fails.mjs --on-error continue --report fails.html');
  expect([status, stdout]).toEqual([1, 'drink: tea\n']);
  expect(stderr).toMatch(
    /Node "oven" failed: RangeError: too hot\n +at .*fails.mjs.*\n.*code: 'HOT'.*1 failed, 1 skipped/s,
  );
  expect(readFileSync(path('fails.html'), 'utf8')).toContain('Node “oven” failed: RangeError: too hot');
});

test('a second run reuses the store', async () => {
  await json('run sum.mjs -i x=1 --store cache');
  expect(await json('run sum.mjs -i x=1 --store cache')).toMatchObject({ ran: 1, reused: 2 });
});

test('a graph that was written to JSON runs on threads, and its trace reads back', async () => {
  await call('convert sum.mjs -o sum.json');
  const { outputs } = await json('run sum.json --tasks sum.mjs --threads 1 --inputs inputs.json --trace run.json');
  expect(outputs.total).toEqual({ sum: 7, worker: 'thread-1' });
  expect((await readTrace(readFileSync(path('run.json')))).attempts).toHaveLength(3);
});

describe('progress', () => {
  test('is plain lines in a log, with an estimate from efforts', async () => {
    const { until, ended } = start('run gated.mjs -i gate=log');
    await until(/^0% · 1\/2 nodes · .* · about \d+ h \d+ min left$/m);
    writeFileSync(path('log'), '');
    const { status, stderr } = await ended;
    expect([status, /[^\P{Cc}\n]/u.test(stderr)]).toEqual([0, false]);
  });

  test.runIf(process.platform === 'linux')('is a bar on a terminal, which is gone when the outputs come', async () => {
    const { until, ended } = start('run gated.mjs -i gate=bar', { terminal: true, env: { NO_COLOR: '1' } });
    await until(/░+ 0% · 1\/2 nodes/);
    writeFileSync(path('bar'), '');
    expect((await ended).stdout).toContain('\r\u001b[Klast: through\r\nDone after');
  });
});

test.each([
  ['SIGINT', '', 130],
  ['SIGTERM', '--threads 1 --grace 20000', 143],
  ['SIGHUP', '', 129],
] as const)('%s cancels the running tasks, and the trace is still saved', async (signal, flags, status) => {
  const { child, ended } = start(`run gated.mjs -i gate=${signal} --trace ${signal}.json ${flags}`);
  await held(signal);
  child.kill(signal);
  expect(await ended).toMatchObject({ status, stderr: expect.stringContaining('Cancelled after') });
  expect(existsSync(path(`${signal}.cleaned`))).toBe(true);
  expect(await readTrace(readFileSync(path(`${signal}.json`)))).toMatchObject({ outcome: 'aborted' });
});

test.runIf(process.platform === 'linux')('a run whose terminal is closed cleans up, and saves its trace', async () => {
  const { child } = start('run gated.mjs -i gate=closed --trace closed.json', { terminal: true });
  await held('closed');
  child.kill('SIGKILL');
  const outcome = async () => (await readTrace(readFileSync(path('closed.json')))).outcome;
  await expect.poll(outcome, { timeout: 20_000 }).toBe('aborted');
  expect(existsSync(path('closed.cleaned'))).toBe(true);
});

describe('on a cluster', () => {
  test('a worker that gets SIGTERM finishes the call that it runs', async () => {
    const env = { DAGWRIGHT_TOKEN: 'a secret that is long enough' };
    const worker = start('worker gated.mjs --listen 127.0.0.1:0 --name a --threads 1', { env });
    const [address] = await worker.until(/127\.0\.0\.1:\d+/);
    const running = json(`run gated.mjs -i gate=drain --connect ${address}`, { env });
    await held('drain');
    worker.child.kill('SIGTERM');
    await worker.until(/Finishing/);
    writeFileSync(path('drain'), '');
    expect(await running).toMatchObject({ outputs: { last: 'through' } });
    expect(await worker.ended).toMatchObject({ status: 0 });
  });

  test.runIf(hasRedis('the test of "dagwright run --redis"'))(
    'a graph file runs through Redis, with no code here',
    async () => {
      const server = await startRedis();
      onTestFinished(() => server.stop());
      await call('convert sum.mjs -o remote.json');
      await start(`worker sum.mjs --redis ${server.url} --name b --threads 1`).until(/ready/);
      const { outputs } = await json(`run remote.json --inputs inputs.json --redis ${server.url}`);
      expect(outputs.total).toEqual({ sum: 7, worker: 'b/1' });
    },
  );
});

test('with workers, the module of --tasks is loaded only there', async () => {
  const { status, stderr } = await call('run injected.mjs --threads 1 --tasks telling.mjs');
  expect([status, stderr.match(/loaded \w+/g)]).toEqual([0, ['loaded elsewhere']]);
});

test.each(['', '--threads 1'])(
  "tasks resolve from the module's container, which is disposed once: run %s",
  async (flags) => {
    const { status, stdout, stderr } = await call(`run injected.mjs ${flags}`);
    expect([status, stdout]).toEqual([0, expect.stringContaining('orders')]);
    expect(stderr.match(/disposed/g)).toHaveLength(1);
  },
);
