// tcp() and bullmq() with two worker processes on loopback. `--only empty|calls|large|killed` runs one table.
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { createEngine, Graph } from 'dagwright';
import { bullmq, tcp } from 'dagwright/transports';
import { hasRedis, startRedis } from '../../tests/redis-server.js';
import { spawnWorker } from '../../tests/worker-process.js';
import { startJobATask } from '../cluster/job-a-task.js';
import { startRawSocket } from '../cluster/raw-socket.js';
import { chain, grid, tree } from '../cluster/shapes.js';
import { consume, empty, mix, pause, produce } from '../cluster/tasks.js';
import { figure, median, printTable, race, ratio } from '../measure.js';

if (!hasRedis('the cluster benchmarks')) process.exit(0);

const { only } = parseArgs({ options: { only: { type: 'string' } }, strict: false }).values;
const tasks = new URL('../cluster/tasks.js', import.meta.url);
const WARM_UP = 1000;
const redis = await startRedis();

/** Machines `a` and `b`, with one thread each, and an engine. Every setting is the default. */
async function openCluster(transport) {
  const door = transport === 'tcp' ? {} : { redis: redis.url };
  const machines = await Promise.all(['a', 'b'].map((name) => spawnWorker({ tasks, name, ...door })));
  const workers = machines.map(({ address }) => address);
  const engine = createEngine({ transports: [transport === 'tcp' ? tcp({ workers }) : bullmq({ url: redis.url })] });
  engine.on('warning', () => {});
  return {
    engine,
    machines,
    close: () => engine.close().then(() => Promise.all(machines.map(({ drain }) => drain()))),
  };
}

function build(shape, task, optionsOf = () => ({})) {
  const graph = new Graph();
  const [nodes, values] = [[], []];
  for (const args of shape) {
    nodes.push(
      graph.add(
        task,
        args.map((arg) => nodes[arg]),
        optionsOf(nodes.length),
      ),
    );
    values.push(mix(...args.map((arg) => values[arg])));
  }
  return { graph, last: nodes.at(-1), expected: values.at(-1) };
}

async function emptyTasks() {
  const clusters = { tcp: await openCluster('tcp'), bullmq: await openCluster('bullmq') };
  const peer = await startJobATask(redis.url, 2);
  const rows = [];
  const cases = {
    tree: { shape: tree(1024) },
    grid: { shape: grid(32, 64) },
    chain: { shape: chain(1000) },
    'tree for a tenant': { shape: tree(1024), runOptions: { tenant: 'acme' } },
    'tree with 500 costs': { shape: tree(1024), optionsOf: (node) => ({ cost: { memory: 1 + ((node * 37) % 500) } }) },
  };
  for (const [name, { shape, optionsOf, runOptions }] of Object.entries(cases)) {
    const { graph, last, expected } = build(shape, empty, optionsOf);
    const on =
      ({ engine }) =>
      async () =>
        (await engine.run(graph, runOptions)).get(last);
    const contestants = { byHand: () => peer.byHand(shape), tcp: on(clusters.tcp), bullmq: on(clusters.bullmq) };
    if (name === 'tree') contestants.asFlow = () => peer.asFlow(shape);
    // Equal time, not equal runs: a quick contestant would be timed before its code is compiled.
    for (const run of Object.values(contestants)) {
      for (const end = performance.now() + WARM_UP; performance.now() < end;) await run();
    }
    const times = await race(contestants, { warmUps: 0, check: (value) => assert.equal(value, expected) });
    const best = Math.min(times.byHand, times.asFlow ?? Infinity);
    const each = (milliseconds) => milliseconds && figure((1000 * milliseconds) / shape.length);
    rows.push({
      graph: `${name}, ${shape.length.toLocaleString('en')} nodes`,
      'jobs by hand': each(times.byHand),
      FlowProducer: each(times.asFlow),
      'tcp()': `${each(times.tcp)} (${ratio(best, times.tcp)})`,
      'bullmq()': `${each(times.bullmq)} (${ratio(best, times.bullmq)})`,
    });
  }
  printTable('Empty tasks, µs for each, beside one BullMQ job a task', rows);
  await Promise.all([peer.close(), clusters.tcp.close(), clusters.bullmq.close()]);
}

/** No batch can hide the cost of a job from one caller who waits for each answer. */
async function singleCalls() {
  const CALLS = 512;
  const clusters = { tcp: await openCluster('tcp'), bullmq: await openCluster('bullmq') };
  const peer = await startJobATask(redis.url, 2);
  const rows = [];
  for (const callers of [1, 64]) {
    const by = (call) => () =>
      Promise.all(
        Array.from({ length: callers }, async () => {
          for (let count = 0; count < CALLS / callers; count++) assert.equal(await call(), mix());
        }),
      );
    const on = ({ engine }) => by(() => engine.call(empty));
    const times = await race(
      { job: by(() => peer.one()), tcp: on(clusters.tcp), bullmq: on(clusters.bullmq) },
      { warmUps: 3, check() {} },
    );
    const each = (milliseconds) => figure((1000 * milliseconds) / CALLS);
    rows.push({
      callers,
      'a job': each(times.job),
      'tcp()': `${each(times.tcp)} (${ratio(times.job, times.tcp)})`,
      'bullmq()': `${each(times.bullmq)} (${ratio(times.job, times.bullmq)})`,
    });
  }
  printTable('Single calls, µs for each, beside one BullMQ job', rows);
  await Promise.all([peer.close(), clusters.tcp.close(), clusters.bullmq.close()]);
}

async function largeValue() {
  const LENGTH = 256 * 2 ** 20;
  const graph = new Graph();
  const arrival = graph.add(consume, [graph.add(produce, [LENGTH], { pin: 'a' })], { pin: 'b' });
  const clusters = { tcp: await openCluster('tcp'), bullmq: await openCluster('bullmq') };
  const socket = await startRawSocket(LENGTH);
  const on =
    ({ engine }) =>
    async () =>
      (await engine.run(graph)).get(arrival);
  const contestants = { 'raw socket': () => socket.send(), 'tcp()': on(clusters.tcp), 'bullmq()': on(clusters.bullmq) };
  // Each contestant times itself, from the moment that the value is made until it has arrived.
  const journeys = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  const check = ({ milliseconds, length, isWhole }, name) => {
    assert.ok(isWhole && length === LENGTH);
    journeys[name].push(milliseconds);
  };
  await race(contestants, { rounds: 5, warmUps: 0, check });
  printTable(
    'A value of 256 MB from one worker to another',
    Object.entries(journeys).map(([way, times]) => ({
      way,
      'MB/s': figure(256_000 / median(times)),
      'of a raw socket': ratio(median(journeys['raw socket']), median(times)),
    })),
  );
  socket.close();
  await Promise.all([clusters.tcp.close(), clusters.bullmq.close()]);
}

async function killedWorker() {
  const rows = [];
  for (const transport of ['tcp', 'bullmq']) {
    const { engine, machines, close } = await openCluster(transport);
    const { graph, last, expected } = build(grid(4, 40), pause);
    let [done, lastAt, longest] = [0, undefined, 0];
    engine.on('node:done', () => {
      if (++done === 40) void machines[0].kill();
      if (done > 40) longest = Math.max(longest, performance.now() - lastAt);
      lastAt = performance.now();
    });
    assert.equal((await engine.run(graph)).get(last), expected);
    rows.push({ transport: `${transport}()`, 'longest halt, ms': figure(longest) });
    await close();
  }
  printTable('One of the two workers is killed in the middle of a run', rows);
}

for (const [name, table] of Object.entries({
  empty: emptyTasks,
  calls: singleCalls,
  large: largeValue,
  killed: killedWorker,
})) {
  if (only === undefined || only === name) await table();
}
await redis.stop();
