import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { createEngine, Graph } from 'dagwright';
import type { Transport } from 'dagwright/plugin-kit';
import { threads, type ThreadPool } from 'dagwright/transports';
import { expect, onTestFinished, test, vi } from 'vitest';
import { count, hold, tidy } from './fixtures/resize-tasks.js';

const TASKS = new URL('./fixtures/resize-tasks.js', import.meta.url);
const eventually = (check: () => void) => vi.waitFor(check, { timeout: 30_000, interval: 2 });

function start(size: number, tasks = TASKS, wrap = (inner: ThreadPool): Transport => inner) {
  const pool = threads({ tasks, size });
  const engine = createEngine({ transports: [wrap(pool)], grace: 30_000 });
  const warnings: string[] = [];
  const online = new Set<string>();
  engine.on('worker:join', ({ worker }) => online.add(worker));
  engine.on('worker:lost', ({ worker }) => online.delete(worker));
  engine.on('warning', ({ message }) => warnings.push(message));
  onTestFinished(() => engine.close());

  /** Has each of so many threads wait inside a call, until that is answered. Later calls do not wait. */
  async function occupy(calls: number) {
    const answers = new Map<string, (answer?: string) => void>();
    const graph = new Graph();
    const nodes = Array.from({ length: calls }, () => graph.add(hold, []));
    const answer = (worker: string) => answers.size < calls && new Promise((resolve) => answers.set(worker, resolve));
    const ran = engine.run(graph, { answer }).then((result) => nodes.map((node) => result.get(node)).toSorted());
    await eventually(() => expect(answers.size).toBe(calls));
    return { ran, answer: (number: number, value?: string) => answers.get(`thread-${number}`)!(value) };
  }
  return {
    pool,
    engine,
    warnings,
    occupy,
    numbers: () => [...online].map((id) => Number(id.slice(7))).toSorted((a, b) => a - b),
  };
}

test('new threads take work, and those that leave run their teardowns', async () => {
  const { pool, engine, warnings, numbers } = start(1);
  await engine.ready();
  await pool.resize(3);
  expect([pool.size, numbers()]).toEqual([3, [1, 2, 3]]);
  const graph = new Graph();
  graph.add(tidy, [], { pin: 'thread-3' });
  await engine.run(graph);
  await pool.resize(1);
  expect([pool.size, numbers()]).toEqual([1, [1]]);
  expect(warnings).toEqual([expect.stringMatching(/"thread-3" threw: torn down/)]);
});

test('shrinking waits for a call, and growing meanwhile neither waits nor takes its id', async () => {
  const { pool, occupy, numbers } = start(2);
  const { ran, answer } = await occupy(2);
  let hasShrunk = false;
  const shrunk = pool.resize(1).then(() => (hasShrunk = true));
  await pool.resize(2);
  expect([hasShrunk, pool.size, numbers()]).toEqual([false, 2, [1, 2, 3]]);
  answer(2);
  await shrunk;
  answer(1);
  expect([await ran, numbers()]).toEqual([
    ['thread-1', 'thread-2'],
    [1, 3],
  ]);
  await pool.resize(3);
  expect(numbers()).toEqual([1, 2, 3]);
});

test('the last of overlapping calls decides, also while the first threads load', async () => {
  const { pool, engine, numbers, warnings } = start(2);
  await turn();
  await Promise.all([4, 1, 3, 3, 2].map((size) => pool.resize(size)));
  await engine.ready();
  expect([pool.size, numbers().length, warnings]).toEqual([2, 2, []]);
});

test('a leaving thread that crashes is not replaced, and its call runs elsewhere', async () => {
  const { pool, occupy, numbers } = start(2);
  const { ran, answer } = await occupy(2);
  const shrunk = pool.resize(1);
  answer(2, 'exit');
  await shrunk;
  answer(1);
  expect([await ran, numbers()]).toEqual([['thread-1', 'thread-1'], [1]]);
});

test('a listener may retire a thread that is about to be replaced', async () => {
  const { pool, engine, occupy, numbers } = start(2);
  const { ran, answer } = await occupy(2);
  const shrunk = new Promise((resolve) => engine.once('worker:lost', () => resolve(pool.resize(1))));
  answer(2, 'exit');
  await shrunk;
  answer(1);
  expect([await ran, numbers()]).toEqual([['thread-1', 'thread-1'], [1]]);
  expect(JSON.stringify(engine.machines())).not.toContain('thread-2');
});

test('a task may resize, and the new threads do not keep its async context', async () => {
  const { pool, engine, numbers } = start(1);
  const request = new AsyncLocalStorage<string>();
  await engine.ready();
  const seen = new Promise((resolve) => engine.once('worker:join', () => resolve(request.getStore())));
  await request.run('request', () => engine.call(() => pool.resize(2)));
  expect([numbers(), await seen]).toEqual([[1, 2], undefined]);
  await engine.call(() => pool.resize(1));
  expect(numbers()).toEqual([1]);
});

test('if one new thread cannot load, none stays', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'dagwright-resize-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const { pool, engine, numbers } = start(1, new URL(`?folder=${encodeURIComponent(folder)}`, TASKS));
  await engine.ready();
  for (const name of ['strict', 'permit']) writeFileSync(join(folder, name), '');
  await expect(pool.resize(3)).rejects.toMatchObject({ code: 'LOAD_FAILED', cause: { code: 'ENOENT' } });
  expect([pool.size, numbers()]).toEqual([1, [1]]);
  rmSync(join(folder, 'strict'));
  await pool.resize(2);
  expect(numbers()).toEqual([1, 2]);
});

test('with a host that has no leave(), a thread closes at once and its call runs elsewhere', async () => {
  const { pool, occupy, numbers } = start(2, TASKS, (inner) => ({
    start: (host) => inner.start({ ...host, leave: undefined }),
    send: (worker, message) => inner.send(worker, message),
    close: () => inner.close(),
  }));
  const { ran, answer } = await occupy(2);
  await pool.resize(1);
  answer(1);
  expect([await ran, numbers()]).toEqual([['thread-1', 'thread-1'], [1]]);
});

test('before it starts, a pool only notes its size', async () => {
  const pool = threads({ tasks: TASKS, size: 3 });
  await pool.resize(1);
  expect(pool.size).toBe(1);
  await using engine = createEngine({ transports: [pool] });
  await engine.ready();
  expect(JSON.stringify(engine.machines()).match(/thread-\d/g)).toEqual(['thread-1']);
});

test('closing ends a shrink, and refuses growth', async () => {
  const { pool, engine, occupy } = start(2);
  const { ran } = await occupy(2);
  const ends = Promise.allSettled([ran, pool.resize(1), pool.resize(3)]);
  await pool.close();
  await engine.close();
  const closed = { reason: { code: 'CLOSED' } };
  expect(await ends).toMatchObject([{ status: 'rejected' }, { status: 'fulfilled' }, closed]);
  await expect(pool.resize(2)).rejects.toMatchObject(closed.reason);
  expect(pool.size).toBe(0);
});

test.each([0, 1.5, Infinity, '2', undefined])('the size %o is refused', async (size) => {
  await expect(threads({ tasks: TASKS }).resize(size as number)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

test('the process lives while a resize is awaited, and no longer', async () => {
  const main = fileURLToPath(new URL('./fixtures/resize-main.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [main]);
  // `main` is a worker too.
  expect(stdout).toBe('3\n4\n2\n');
});

test('every node of large runs is called once while the pool is resized', async () => {
  const { pool, engine, warnings } = start(2);
  const regions = vi.spyOn(pool.regionScheduler!, 'open');
  const size = 20_000;
  const graph = new Graph();
  const input = graph.input<Int32Array>('counts');
  const nodes: unknown[] = [];
  const expected: number[] = [];
  for (let index = 0; index < size; index++) {
    const used = index < 100 ? [] : [index - 100, index - 1 - ((index * 37) % 100)];
    nodes.push(graph.add(count, [input, index, ...used.map((each) => nodes[each])]));
    expected.push(used.reduce((sum, each) => (sum + expected[each]) % 9973, index));
  }
  const state = { isResizing: true };
  async function runAgainAndAgain() {
    do {
      const counts = new Int32Array(new SharedArrayBuffer(4 * size));
      const result = await engine.run(graph, { inputs: { counts } });
      expect([counts.findIndex((calls) => calls !== 1), result.get(nodes.at(-1) as never)]).toEqual([
        -1,
        expected.at(-1),
      ]);
    } while (state.isResizing);
  }
  async function resizeAgainAndAgain() {
    await engine.ready();
    for (const sizes of [[4], [1], [3, 2], [1, 4], [2], [1, 3], [1]])
      await Promise.all(sizes.map((each) => pool.resize(each)));
  }
  await Promise.all([
    runAgainAndAgain(),
    runAgainAndAgain(),
    resizeAgainAndAgain().finally(() => (state.isResizing = false)),
  ]);
  expect(warnings).toEqual([]);
  expect(regions.mock.calls.length).toBeGreaterThan(7);
});

/** Two collocated calls, with one on `main` between them. */
function collocatedAround(between: () => unknown) {
  const graph = new Graph();
  const first = graph.add(hold, [], { id: 'first' });
  graph.add(hold, [], { id: 'second', collocate: first, after: [graph.add(between, [], { after: [first] })] });
  return graph;
}

/** Gives the workers of the two calls, of which the first finds only "thread-2" free. */
async function runOnSecondThread({ engine, occupy }: ReturnType<typeof start>, graph: Graph) {
  const { ran, answer } = await occupy(2);
  answer(2);
  await eventually(() => expect(engine.status()).toHaveLength(1));
  const result = await engine.run(graph, { answer: () => answer(1), outputs: ['first', 'second'] });
  await ran;
  return [result.get('first'), result.get('second')];
}

test('a thread that leaves finishes its collocated nodes first', async () => {
  const own = start(2);
  let goOn;
  const workers = runOnSecondThread(
    own,
    collocatedAround(() => new Promise((resolve) => (goOn = resolve))),
  );
  await eventually(() => expect(goOn).toBeDefined());
  const shrunk = own.pool.resize(1);
  goOn();
  expect(await workers).toEqual(['thread-2', 'thread-2']);
  await shrunk;
  expect(own.numbers()).toEqual([1]);
});

test.each([false, true])('unless a call between them waits for the shrink, begun by another: %s', async (isLate) => {
  const own = start(2);
  const shrinkFromOutside = AsyncResource.bind(() => void own.pool.resize(1));
  const graph = collocatedAround(async () => {
    if (isLate) shrinkFromOutside();
    await turn();
    await own.pool.resize(1);
  });
  expect(await runOnSecondThread(own, graph)).toEqual(['thread-2', 'thread-1']);
});

test('collocated nodes stay on the only thread when others join', async () => {
  const { pool, engine } = start(1);
  const graph = new Graph();
  const first = graph.add(hold, []);
  const others = [1, 2, 3].map(() => graph.add(hold, [], { collocate: first }));
  const result = await engine.run(graph, { answer: () => pool.resize(2) });
  expect(others.map((node) => result.get(node))).toEqual(['thread-1', 'thread-1', 'thread-1']);
});
