// What the engine promises of each node, for nodes in a region.
import { performance as realPerformance } from 'node:perf_hooks';
import { createEngine, Graph } from 'dagwright';
import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually, failureOf, times } from '../behaviour/harness.js';
import { openPool } from './pool.js';
import {
  echo,
  GATE,
  grow,
  lateLook,
  listOf,
  LOG,
  lookBack,
  MOST_RUNNING,
  nap,
  overwrite,
  reuse,
  STARTS,
  step,
  untilOpen,
} from './promise-tasks.js';

function start(poolOptions, options) {
  const pool = openPool({ tasks: new URL('./promise-tasks.js', import.meta.url), size: 2, ...poolOptions });
  const engine = createEngine({ transports: [pool], ...options });
  const board = new Int32Array(new SharedArrayBuffer(4 * 5000));
  const warnings = [];
  engine.on('warning', (warning) => warnings.push(warning));
  onTestFinished(() => {
    board[GATE] = 1;
    return engine.close();
  });
  /** Independent nodes. `special` gives some of them an order and options. */
  function graphOf(count, special = () => []) {
    const graph = new Graph();
    const nodes = times(count, (index) => {
      const [order, settings] = special(index) ?? [];
      return graph.add(step, [board, index, order], settings);
    });
    return { graph, nodes };
  }
  const started = () => [...board.subarray(LOG, LOG + board[STARTS])];
  return { engine, pool, board, warnings, graphOf, started };
}

const only = (chosen, order, settings) => (index) => (index === chosen ? [order, settings] : undefined);

test('a large run is one region, and sends no batch', async () => {
  const { engine, pool, graphOf } = start();
  const { graph, nodes } = graphOf(2000);
  const result = await engine.run(graph);
  expect([pool.regions, pool.batches, result.get(nodes[1999])]).toEqual([1, 0, 1999]);
});

test('nodes start by priority, and a chain is finished before the next begins', async () => {
  const { engine, pool, board, started } = start({ size: 1 });
  const graph = new Graph();
  const priorityOf = (chain) => (chain * 7) % 5;
  for (let chain = 0; chain < 40; chain++) {
    const settings = { priority: priorityOf(chain) };
    graph.add(step, [board, 2 * chain + 1, graph.add(step, [board, 2 * chain], settings)], settings);
  }
  await engine.run(graph);
  const chains = times(40, (chain) => chain).toSorted((a, b) => priorityOf(b) - priorityOf(a));
  expect([pool.regions, started()]).toEqual([1, chains.flatMap((chain) => [2 * chain, 2 * chain + 1])]);
});

test('that holds also if some of them cannot be in a region', async () => {
  const { engine, graphOf, started } = start({ size: 1 });
  await engine.run(
    graphOf(200, (index) => [undefined, { priority: index, ...(index % 10 === 0 && { pin: 'thread-1' }) }]).graph,
  );
  expect(started()).toEqual(times(200, (index) => 199 - index));
});

test('a call that blocks its thread holds up no user of the calls before it', async () => {
  const { engine, pool, board, graphOf } = start();
  for (const count of [1990, 3005, 4020]) {
    board.fill(0);
    const { graph, nodes } = graphOf(count);
    const user = graph.add(step, [board, -1, 'open', nodes]);
    graph.add(step, [board, -2, 'block']);
    expect((await engine.run(graph)).get(user)).toBe(-1);
  }
  expect(pool.regions).toBeGreaterThan(0);
});

test('users on the same thread get what a call returned, though later calls write over it', async () => {
  const { engine, pool } = start({ size: 1 });
  const graph = new Graph();
  const gathered = times(1500, (index) => graph.add(reuse, [index]));
  const chained = times(1500, (index) => graph.add(overwrite, [graph.add(overwrite, [index])]));
  const all = graph.add(echo, [[...gathered, ...chained]]);
  expect([(await engine.run(graph)).get(all), pool.regions]).toEqual([times(3000, (index) => [index % 1500]), 1]);
});

test('a chain of quick calls is finished before the next begins', async () => {
  const { engine, pool, board, started } = start({ size: 1 });
  const graph = new Graph();
  for (let first = 0; first < 4000; first += 2) graph.add(step, [board, first + 1, graph.add(step, [board, first])]);
  await engine.run(graph);
  expect([pool.regions, started()]).toEqual([1, times(4000, (index) => index)]);
});

test('rows arrive with their own keys in their own order, and an object that recurs is still one', async () => {
  const { engine } = start();
  const rowsOf = (count, kinds) =>
    times(count, (row) => ({ [`key${row % kinds}`]: row, inner: row % 3 === 0 ? { b: 1, a: {} } : { a: 1, b: {} } }));
  const lists = [1, 20, 200, 256, 400].flatMap((count) => [1, 5, 12].map((kinds) => rowsOf(count, kinds)));
  const recurring = [0, 5, 50].map((again) => ((rows) => [...rows, rows[again]])(rowsOf(60, 1)));
  const values = times(4, () => [...lists, ...recurring]).flat();
  const results = await engine.each(echo, values);
  expect(JSON.stringify(results)).toBe(JSON.stringify(values));
  expect(results.slice(-3).map((rows) => rows.indexOf(rows.at(-1)))).toEqual([0, 5, 50]);
});

test('arguments of every form reach their calls', async () => {
  const { engine, pool } = start();
  const graph = new Graph();
  const node = graph.add(echo, ['n']);
  const forms = [
    [node, 'n'],
    [-0, -0],
    [NaN, NaN],
    ['text', 'text'],
    [
      [node, node],
      ['n', 'n'],
    ],
    [
      [node, 1],
      ['n', 1],
    ],
    [
      { node, half: 0.5 },
      { node: 'n', half: 0.5 },
    ],
  ];
  const lists = times(400, (seed) => times(seed % 7, (at) => forms[Math.floor((seed * 7919) / 7 ** at) % 7]));
  lists.push(...times(7, (count) => times(count, () => forms[0])));
  const nodes = lists.map((list) =>
    graph.add(
      listOf,
      list.map(([given]) => given),
    ),
  );
  const result = await engine.run(graph);
  expect(nodes.map((each) => result.get(each))).toEqual(lists.map((list) => list.map(([, received]) => received)));
  expect([pool.regions, pool.batches]).toEqual([1, 0]);
});

test('values that only a port can carry reach the nodes of a large run, and come back', async () => {
  const { engine } = start();
  const module = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
  for (const value of [module, { blob: new Blob(['a']) }, new SharedArrayBuffer(4)]) {
    const results = await engine.each(
      echo,
      times(100, () => value),
    );
    const classOf = (each) => (each.blob ?? each).constructor;
    expect(results.map(classOf)).toEqual(times(100, () => classOf(value)));
  }
});

test('a call that blocks holds up no other, shows as running, and keeps only its own cost', async () => {
  const { engine, pool, board, graphOf } = start({}, { resources: { gpu: 4 } });
  const { graph, nodes } = graphOf(500, (index) =>
    index === 3 ? ['block', { cost: { gpu: 1 } }] : ['units', { cost: { gpu: 2 } }],
  );
  const starts = [];
  const run = engine.run(graph, { on: { 'node:start': ({ node }) => starts.push(node) } });
  await eventually(() => expect([starts.length, engine.machines()[0].available.gpu]).toEqual([500, 3]));
  expect(engine.status()).toMatchObject([{ node: nodes[3].id, state: 'running' }]);
  board[GATE] = 1;
  expect([(await run).get(nodes[4]).gpu.length, pool.regions, engine.machines()[0].available.gpu]).toEqual([2, 1, 4]);
});

test('nodes that cost nothing do not wait for what others of their run lack', async () => {
  const { engine, board, graphOf } = start({}, { resources: { db: 2 } });
  let release;
  const holding = new Graph();
  holding.add(() => new Promise((resolve) => (release = resolve)), [], { cost: { db: 2 } });
  const holder = engine.run(holding);
  const run = engine.run(graphOf(300, only(5, undefined, { cost: { db: 1 } })).graph);
  await eventually(() => expect(board[STARTS]).toBe(299));
  release();
  await Promise.all([holder, run]);
  expect(board[STARTS]).toBe(300);
});

test.each([
  ['a scarce resource', { cost: { gpu: 1 } }, {}],
  ["the run's concurrency", {}, { concurrency: 1 }],
])('%s is never exceeded', async (_, settings, options) => {
  const { engine, board, graphOf } = start({ size: 4 }, { resources: { gpu: 1 } });
  await engine.run(graphOf(3000, () => [undefined, settings]).graph, options);
  expect([board[STARTS], board[MOST_RUNNING]]).toEqual([3000, 1]);
});

test('a call that spins times out and is tried again, and no other runs twice', async () => {
  const { engine, pool, graphOf, started } = start();
  const retries = [];
  const on = { 'node:retry': ({ node, error }) => retries.push([node, error.code]) };
  const { graph, nodes } = graphOf(1000, only(400, 'spin', { timeout: 500, retries: 3 }));
  await engine.run(graph, { on });
  expect([pool.regions > 0, retries[0]]).toEqual([true, [nodes[400].id, 'TIMEOUT']]);
  expect(started().filter((index) => index !== 400)).toHaveLength(999);
});

test('the call that ends its thread is blamed, and every other runs once', async () => {
  const { engine, graphOf, started } = start();
  const { graph, nodes } = graphOf(1000, only(400, 'exit'));
  const { failures } = await failureOf(engine.run(graph, { onError: 'continue' }));
  expect(failures).toMatchObject([{ node: nodes[400].id, attempts: 3, error: { code: 'WORKER_LOST' } }]);
  expect([started().length, new Set(started()).size]).toEqual([1002, 1000]);
});

test('a cancelled run signals its calls, and has the values of all that finished', async () => {
  const { engine, board, graphOf, started } = start({}, { grace: 30_000 });
  const { graph, nodes } = graphOf(1000, (index) => (index % 100 === 99 ? ['heed'] : undefined));
  const controller = new AbortController();
  const run = failureOf(engine.run(graph, { signal: controller.signal }));
  await eventually(() => expect(started().filter((index) => index % 100 === 99)).toHaveLength(2));
  controller.abort();
  const { code, partial, skipped } = await run;
  const finished = nodes.filter((node) => partial.has(node)).length;
  expect([code, finished, skipped.length]).toEqual(['ABORTED', board[STARTS] - 2, 1000 - finished]);
});

test('small runs that wait together share batches', async () => {
  const { engine, pool } = start({ size: 1 });
  for (let round = 0; round < 20; round++) await Promise.all(times(100, () => engine.call(grow, ['ab'])));
  expect(pool.batches).toBeLessThan(2000);
});

test('a transport that cannot be told to forget values is given no keys', async () => {
  const inner = openPool({ tasks: new URL('./promise-tasks.js', import.meta.url), size: 1 });
  const keys = [];
  const send = (worker, message) => (keys.push(...(message.repeated ?? [])), inner.send(worker, message));
  const engine = createEngine({ transports: [{ start: inner.start, send, close: inner.close }] });
  onTestFinished(() => engine.close());
  const text = 'x'.repeat(50_000);
  expect([
    (
      await engine.each(
        grow,
        times(50, () => text),
      )
    ).length,
    keys,
  ]).toEqual([50, []]);
});

test('a small run is not starved by a region', async () => {
  const { engine, board } = start();
  const many = engine.each(
    untilOpen,
    times(200_000, () => 0),
    { with: [board] },
  );
  await eventually(() => expect(board[STARTS]).toBeGreaterThan(0));
  expect(await engine.call(grow, ['ab'])).toBe('ba');
  expect(board[STARTS]).toBeLessThan(200_000);
  board[GATE] = 1;
  await many;
});

test('a run whose values fill its region goes on in another', async () => {
  const { engine, pool } = start();
  const text = 'abcdefg'.repeat(1000);
  const graph = new Graph();
  let last = text;
  for (let link = 0; link < 7 * 200; link++) last = graph.add(grow, [last]);
  expect([(await engine.run(graph)).get(last) === text, pool.regions > 1]).toEqual([true, true]);
});

test("`this` stays a call's own after its region's memory has been used again", async () => {
  const { engine } = start({ size: 1 });
  const graph = new Graph();
  times(40, (index) => graph.add(lateLook, [], { id: `mine ${index}` }));
  await engine.run(graph);
  await engine.each(
    grow,
    times(500, () => 'ab'),
  );
  expect(await engine.call(lookBack)).toEqual(times(40, (index) => `mine ${index} state`));
});

test('a region needs no timer', async () => {
  const { engine, graphOf } = start();
  await engine.call(grow, ['a']);
  vi.useFakeTimers();
  try {
    const { graph, nodes } = graphOf(2000);
    const last = graph.add(grow, [graph.add((all) => `${all.length}`, [nodes])]);
    expect((await engine.run(graph)).get(last)).toBe('0002');
  } finally {
    vi.useRealTimers();
  }
});

test('`ready` ends, and a call times out, under a fake clock that is set back and stands still', async () => {
  const { engine } = start();
  vi.useFakeTimers({ now: 0, toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] });
  const frozen = vi.spyOn(realPerformance, 'now').mockReturnValue(0);
  try {
    await engine.ready();
    const graph = new Graph();
    graph.add(nap, [60_000], { timeout: 30 });
    const outcomes = [];
    void failureOf(engine.run(graph)).then((error) => outcomes.push(error.failures[0].error.code));
    while (outcomes.length === 0) await vi.advanceTimersByTimeAsync(10);
    expect(outcomes).toEqual(['TIMEOUT']);
  } finally {
    frozen.mockRestore();
    vi.useRealTimers();
  }
});

test('nothing hears of the runs with which `ready` warms up', async () => {
  const { engine, pool } = start({}, { maxRuns: 1 });
  const runs = [];
  engine.on('run:start', ({ run }) => runs.push(run)).on('node:done', ({ run }) => runs.push(run));
  await engine.ready();
  await engine.call(grow, ['a']);
  expect([pool.regions > 0, runs]).toEqual([true, [1, 1]]);
});

test.each([
  ['a few calls', 20, 100],
  ['many short calls', 600, 3],
])('threads that sit idle inside %s while nodes wait are warned of, once', async (_, count, milliseconds) => {
  const { engine, warnings } = start();
  await engine.each(
    nap,
    times(count, () => milliseconds),
  );
  expect(warnings).toMatchObject([{ code: 'IDLE_WORKERS', message: expect.stringMatching(/slots: 16/) }]);
});

test('but not if slots were given, or if no node waits', async () => {
  const [told, alone] = [start({ slots: 1 }), start()];
  await Promise.all([
    told.engine.each(
      nap,
      times(12, () => 100),
    ),
    alone.engine.each(nap, [600, 600]),
  ]);
  expect([told.warnings, alone.warnings]).toEqual([[], []]);
});
