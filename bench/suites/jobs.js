// Submitted jobs, with two serving processes on loopback. `--only empty|large|killed` runs one table.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Graph } from 'dagwright';
import { jobQueue } from 'dagwright/jobs';
import { hasRedis, startRedis } from '../../tests/redis-server.js';
import { spawnServer } from '../../tests/serving-process.js';
import { startJobATask } from '../cluster/job-a-task.js';
import { chain, grid, tree, valueOf } from '../cluster/shapes.js';
import { empty, pause } from '../cluster/tasks.js';
import { figure, printTable, race, ratio } from '../measure.js';

if (!hasRedis('the benchmarks of jobs')) process.exit(0);

const { only } = parseArgs({ options: { only: { type: 'string' } }, strict: false }).values;
const tasks = new URL('../cluster/tasks.js', import.meta.url);
const WARM_UPS = 30;
const redis = await startRedis();
const queue = jobQueue({ url: redis.url });
const servers = await Promise.all(['a', 'b'].map((name) => spawnServer(tasks, { url: redis.url, name, threads: 1 })));
let jobs = 0;

/** No two jobs have the same name or graph: the last node's id differs, and so does a constant of each leaf. */
function prepare(shape, task = empty) {
  const name = `job ${++jobs}`;
  const graph = new Graph();
  const nodes = [];
  for (const args of shape) {
    const options = nodes.length === shape.length - 1 ? { id: name } : undefined;
    nodes.push(graph.add(task, args.length === 0 ? [jobs] : args.map((arg) => nodes[arg]), options));
  }
  return { name, graph, expected: valueOf(shape, jobs) };
}

async function run({ name, graph }) {
  await queue.submit(name, graph);
  return (await queue.result(name)).get(name);
}

/** A contestant, and its check. Each graph is built before its round, as the peer's shape is. */
function submitting(shape) {
  let job = prepare(shape);
  return {
    run: () => run(job),
    async check(value) {
      assert.equal(value, job.expected);
      await queue.remove(job.name);
      job = prepare(shape);
    },
  };
}

/** Gives the time of each round. */
async function warmUp(shape, rounds) {
  const job = submitting(shape);
  const times = [];
  for (let round = 0; round < rounds; round++) {
    const start = performance.now();
    const value = await job.run();
    times.push(performance.now() - start);
    await job.check(value);
  }
  return times;
}

async function emptyTasks() {
  const peer = await startJobATask(redis.url, 2);
  const rows = [];
  for (const [graph, shape] of Object.entries({
    tree: tree(1024),
    grid: grid(32, 64),
    chain: chain(2047),
    'one node': chain(1),
  })) {
    const first = await warmUp(shape, graph === 'chain' ? 2 : WARM_UPS);
    const job = submitting(shape);
    const contestants = { dagwright: job.run, 'jobs by hand': () => peer.byHand(shape) };
    if (graph === 'tree') contestants.FlowProducer = () => peer.asFlow(shape);
    const check = (value, name) => (name === 'dagwright' ? job.check(value) : assert.equal(value, valueOf(shape)));
    const times = await race(contestants, { rounds: graph === 'chain' ? 3 : 9, warmUps: 2, check });
    const beside = (name) => times[name] && `${figure(times[name])} (${ratio(times[name], times.dagwright)})`;
    rows.push({
      graph: shape.length === 1 ? graph : `${graph}, ${shape.length.toLocaleString('en')} nodes`,
      'its first job': figure(first[0]),
      dagwright: figure(times.dagwright),
      FlowProducer: beside('FlowProducer'),
      'jobs by hand': beside('jobs by hand'),
    });
  }
  await peer.close();
  printTable('Empty tasks, from submit to result, in ms', rows);
}

async function largeJobs() {
  const rows = [];
  for (const [graph, shapeOf] of Object.entries({
    tree: (size) => tree(size / 2),
    grid: (size) => grid(100, size / 100 - 1),
  })) {
    const sizes = { small: submitting(shapeOf(10_000)), large: submitting(shapeOf(100_000)) };
    await warmUp(shapeOf(10_000), 6);
    const check = (value, name) => sizes[name].check(value);
    const { small, large } = await race({ small: sizes.small.run, large: sizes.large.run }, { check });
    rows.push({ graph, '10,000 nodes': figure(small), '100,000 nodes': figure(large), ratio: ratio(large, small) });
  }
  printTable('Large jobs, in ms', rows);
}

/** Last, since it leaves one server. */
async function killedServer() {
  const job = prepare(grid(4, 100), pause);
  const result = run(job);
  const until = async (test) => {
    for (; ; await sleep(20)) {
      const status = (await queue.list()).find(({ name }) => name === job.name);
      if (status !== undefined && test(status)) return status;
    }
  };
  const { server } = await until(({ progress }) => progress?.done > 0);
  await servers.find(({ name }) => name === server).kill();
  const killedAt = performance.now();
  await until((status) => status.state === 'running' && ![server, undefined].includes(status.server));
  const halt = performance.now() - killedAt;
  assert.equal(await result, job.expected);
  printTable('A killed server', [{ lease: 'the default', 'until the other has the job, ms': figure(halt) }]);
}

for (const [name, table] of Object.entries({ empty: emptyTasks, large: largeJobs, killed: killedServer }))
  if (only === undefined || only === name) await table();
await queue.close();
await Promise.all(servers.map(({ drain }) => drain()));
await redis.stop();
