// How long advice takes for traces of 100,000 nodes, in the shapes that are hardest to replay.
import assert from 'node:assert/strict';
import { advise, writeReport } from 'dagwright/formats';
import { figure, printTable } from '../measure.js';

const NODES = 100_000;
const WIDTH = 100;

/**
 * A trace of calls that take 1 to 10 ms, on workers in turn. `node(index)` gives what is special about each, and calls
 * with the same `lane` wait for each other for a resource.
 */
function traceOf({ workers = 8, machines = 1, capacity = {}, limits, failing = 0, node: describe }) {
  let state = 1;
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const [nodes, attempts, waits, ends] = [[], [], [], []];
  const freeAt = new Map();
  for (let node = 0; node < NODES; node++) {
    const { lane, ...own } = describe(node);
    nodes.push({ id: `n${node}`, task: `task${node % 40}`, cost: {}, arguments: [], ...own });
    const worker = node % workers;
    let ready = Math.max(0, ...nodes[node].arguments.map((argument) => ends[argument]));
    for (let attempt = 1, outcome; outcome !== 'done'; attempt++) {
      const start = Math.max(ready, freeAt.get(`worker ${worker}`) ?? 0, freeAt.get(lane) ?? 0);
      const end = (ends[node] = start + 1 + 9 * random());
      outcome = random() < failing ? 'failed' : 'done';
      attempts.push({ node, worker, attempt, ready, start, end, outcome });
      freeAt.set(`worker ${worker}`, end);
      if (lane !== undefined) {
        freeAt.set(lane, end);
        if (start > ready) waits.push({ node, reason: limits ? 'limit' : 'resources', start: ready, end: start });
      }
      ready = end;
    }
  }
  return {
    startedAt: 0,
    duration: ends.reduce((a, b) => Math.max(a, b)),
    outcome: 'done',
    limits,
    machines: Array.from({ length: machines }, (_, at) => ({ id: `m${at}`, capacity })),
    workers: Array.from({ length: workers }, (_, at) => ({ id: `w${at}`, machine: `m${at % machines}`, slots: 1 })),
    nodes,
    attempts,
    waits,
    transfers: [],
  };
}

const above = (node, count) =>
  Array.from(
    { length: node < WIDTH ? 0 : count },
    (_, at) => node - (node % WIDTH) - WIDTH + ((7 * node + 3 * at) % WIDTH),
  );

const SHAPES = {
  'one queue for 8 workers': { node: () => ({}) },
  '5,000 tasks in layers': { node: (node) => ({ task: `task${node % 5000}`, arguments: above(node, 2) }) },
  '3,000,000 edges': { node: (node) => ({ arguments: above(node, 30) }) },
  '30% of attempts fail': { failing: 0.3, node: (node) => ({ arguments: above(node, 2) }) },
  '1,000 resources': {
    workers: 64,
    capacity: Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`r${at}`, 1])),
    node: (node) => ({ cost: { [`r${node % 1000}`]: 1 }, lane: node % 1000 }),
  },
  '100,000 different costs': {
    workers: 16,
    capacity: { memory: 300_000 },
    node: (node) => ({ cost: { memory: 1 + ((7919 * node) % NODES) }, lane: node % 3 }),
  },
  '250 machines with a gpu each': {
    workers: 1000,
    machines: 250,
    capacity: { gpu: 1 },
    node: (node) => ({ cost: { gpu: 1 }, lane: node % 250 }),
  },
  '100 machines and 90 costs': {
    workers: 400,
    machines: 100,
    capacity: { memory: 1000 },
    node: (node) => ({ cost: { memory: 400 + 5 * (node % 90) }, lane: node % 100 }),
  },
  '1,000 pins under one limit': {
    workers: 1000,
    limits: [{ name: 'db', capacity: 10 }],
    node: (node) => ({ cost: { db: 1 }, pin: `w${node % 1000}`, lane: node % 10 }),
  },
};

/** The processor's milliseconds, which other work on the machine disturbs less than the clock's. */
async function timed(step) {
  globalThis.gc?.();
  const before = process.cpuUsage();
  const result = await step();
  const { user, system } = process.cpuUsage(before);
  return [result, (user + system) / 1000];
}

const rows = [];
for (const [shape, options] of Object.entries(SHAPES)) {
  const trace = traceOf(options);
  const [advice, advising] = await timed(() => advise(trace));
  const [html, writing] = await timed(() => writeReport({ trace }));
  assert.ok(html.includes(advice[0]?.description ?? 'No single change'));
  rows.push({ trace: shape, '`advise`, ms': figure(advising), 'the report with it, ms': figure(writing) });
}
printTable('Advice for 100,000 nodes', rows);
