// Priorities, tenants and limits. `--only urgent,shares,rates,many` picks some tables.
import { ok, strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { createEngine, Graph } from 'dagwright';
import { tcp, threads } from 'dagwright/transports';
import PQueue from 'p-queue';
import { spawnWorker } from '../../tests/worker-process.js';
import { figure, median, printTable, race, ratio } from '../measure.js';
import { empty, wait, work } from '../tenants/tasks.js';

const { only } = parseArgs({ options: { only: { type: 'string' } }, strict: false }).values;
const tasks = new URL('../tenants/tasks.js', import.meta.url);
const now = () => performance.timeOrigin + performance.now();
const times = (length, make) => Array.from({ length }, (_, index) => make(index));

const PLACES = {
  main: async () => ({ transports: [] }),
  threads: async (slots = 1) => ({ transports: [threads({ tasks, size: 2, slots })] }),
  async tcp(slots = 1) {
    const machine = await spawnWorker({ tasks, threads: 2, slots });
    return { transports: [tcp({ workers: [machine.address] })], stop: () => machine.kill() };
  },
};

async function withEngine(place, { slots, ...options }, use) {
  const { transports, stop } = await PLACES[place](slots);
  const engine = createEngine({ transports, ...options });
  await engine.ready();
  return use(engine).finally(() => engine.close().finally(stop));
}

function independent(count, callee, argument, options) {
  const graph = new Graph();
  return { graph, nodes: times(count, () => graph.add(callee, [argument], options)) };
}

function chain(count, callee, argument, options) {
  const graph = new Graph();
  let after = [];
  return { graph, nodes: times(count, () => (after = [graph.add(callee, [argument], { ...options, after })])[0]) };
}

/** Gives the way to stop the run, and to learn when each of its finished calls began and ended. */
function begin(engine, { graph, nodes }, options) {
  const run = engine.start(graph, { ...options, outputs: nodes });
  const spans = async () => {
    const result = await run.result.catch((error) => error.partial);
    return nodes.filter((node) => result.has(node)).map((node) => result.get(node));
  };
  return { spans, stop: () => (run.cancel(), spans()) };
}

async function urgent() {
  const cases = [
    ['threads', 'batch runs of 400 nodes', 400],
    ['threads', 'of 20,000, in regions', 20_000],
    ['threads', 'each node with a `cpu`', 400, { cost: { cpu: 1 } }],
    ['threads', 'each under a limit of 2', 400, { cost: { db: 1 } }],
    ['tcp', 'batch runs of 400 nodes', 400],
    ['main', 'batch runs of 400 nodes', 400],
  ];
  const rows = [];
  for (const [place, name, size, options] of cases) {
    const [batch, small] = [size, 20].map((count) => independent(count, work, 2, options));
    const overtakes = (engine) => async (priority) => {
      const others = times(8, () => begin(engine, batch));
      await sleep(60 + 20 * Math.random());
      const asked = now();
      const ended = Math.max(...(await begin(engine, small, { priority }).spans()).map(([, end]) => end));
      const spans = (await Promise.all(others.map(({ stop }) => stop()))).flat();
      return spans.filter(([start]) => start > asked && start < ended).length;
    };
    await withEngine(place, { limits: { db: 2 } }, async (engine) => {
      const [counts, usual] = [[], []];
      for (let round = 0; round < 21; round++) counts.push(await overtakes(engine)(10));
      for (let round = 0; round < 3; round++) usual.push(await overtakes(engine)(0));
      rows.push({
        where: place,
        case: name,
        median: median(counts),
        most: Math.max(...counts),
        'no priority': median(usual),
      });
    });
  }
  printTable('Batch nodes that start while an urgent run of 20 goes on', rows);
}

async function shares() {
  const cases = [
    ['weights 1 and 2', { weight: 1 }, { weight: 2 }],
    ['9 runs and 1', { runs: 9 }, {}],
    ['calls of 1 ms and 10 ms', {}, { milliseconds: 10 }],
    ['all three at once', { runs: 9, milliseconds: 10 }, { weight: 2 }],
    ['calls of 20 µs and 10 ms', { milliseconds: 0.02 }, { milliseconds: 10 }],
    ['the second comes a second late', {}, { delay: 1000 }],
    ['9 chains and 3, weights 1 and 2', { runs: 9, shape: chain }, { runs: 3, shape: chain, weight: 2 }],
  ];
  const settings = {
    threads: ['threads', work],
    tcp: ['tcp', work],
    main: ['main', work],
    'main, a limit of 4': ['main', wait, { cost: { db: 1 } }],
  };
  const rows = [];
  for (const [name, ...pair] of cases) {
    const row = { tenants: name };
    const tenants = { a: { weight: pair[0].weight }, b: { weight: pair[1].weight } };
    for (const [column, [place, callee, options]] of Object.entries(settings)) {
      row[column] = await withEngine(place, { tenants, limits: { db: 4 } }, async (engine) => {
        const started = [];
        for (const [index, { runs = 1, milliseconds = 1, delay = 0, shape = independent }] of pair.entries()) {
          const subject = shape(Math.ceil(8000 / Math.max(0.05, milliseconds) / runs), callee, milliseconds, options);
          await sleep(delay);
          started.push(times(runs, () => begin(engine, subject, { tenant: 'ab'[index] })));
        }
        await sleep(100);
        const from = now();
        await sleep(1500);
        const to = now();
        const within = ([start, end]) => Math.max(0, Math.min(end, to) - Math.max(start, from));
        const spans = await Promise.all(started.map((runs) => Promise.all(runs.map(({ stop }) => stop()))));
        const [a, b] = spans.map(
          (own, index) => own.flat().reduce((sum, span) => sum + within(span), 0) / (pair[index].weight ?? 1),
        );
        return figure(a / b);
      });
    }
    rows.push(row);
  }
  printTable("The first tenant's time in calls over the second's, each divided by its weight", rows);
}

/** The share of the rate that was reached. The first window is left out, since it is all there at once. */
function reached(starts, { rate, per }) {
  starts.sort((a, b) => a - b);
  const closest = Math.min(...starts.slice(rate).map((start, index) => start - starts[index]));
  const share = (((starts.length - rate) / rate) * per) / (starts.at(-rate) - starts[0]);
  return { share: `${figure(100 * share)}%`, isAbove: closest < per };
}

async function rates() {
  const cases = [
    ['main', { rate: 200, per: 1000 }, 0],
    ['main', { rate: 200, per: 1000 }, 100],
    ['threads', { rate: 200, per: 1000 }, 2],
    ['threads', { rate: 200, per: 1000 }, 1500],
    ['threads', { rate: 200, per: 1000 }, 0, true],
    ['tcp', { rate: 200, per: 1000 }, 2],
    ['threads', { rate: 20, per: 100 }, 2],
    ['threads', { rate: 1, per: 5 }, 0],
    ['main', { rate: 1, per: 5 }, 0],
    ['threads', { rate: 10_000, per: 1000 }, 0],
  ];
  const rows = [];
  for (const [place, api, milliseconds, isBusy] of cases) {
    const count = (4000 * api.rate) / api.per;
    const subject = independent(count, wait, milliseconds, { cost: { api: 1 } });
    const spans = await withEngine(place, { limits: { api }, slots: isBusy ? 1 : 256 }, (engine) => {
      times(isBusy ? 3 : 0, (rival) => begin(engine, independent(5000, work, 2), { tenant: `t${rival}` }));
      return begin(engine, subject, { concurrency: 1000 }).spans();
    });
    const own = reached(
      spans.map(([start]) => start),
      api,
    );
    ok(!own.isAbove);
    const queue = new PQueue({ intervalCap: api.rate, interval: api.per, strict: true });
    const others = await queue.addAll(times(count, () => () => wait.run(milliseconds)));
    const peer = reached(
      others.map(([start]) => start),
      api,
    );
    rows.push({
      where: isBusy ? 'threads that 3 tenants keep busy' : place,
      rate: `${api.rate.toLocaleString('en')} in ${api.per.toLocaleString('en')} ms`,
      'a call waits': `${figure(milliseconds)} ms`,
      reached: own.share,
      'p-queue, strict': `${peer.share}${peer.isAbove ? ', at times above' : ''}`,
    });
  }
  printTable('Rates', rows);
}

async function many() {
  const RUNS = 10_000;
  const capped = () => ({ limit: { cpu: 1 } });
  const later = (value) => Promise.resolve(value);
  const cases = [
    ['main', '10 empty nodes', independent(10, empty, 1)],
    ['threads', '10 empty nodes', independent(10, empty, 1)],
    ['threads', '1 empty node', independent(1, empty, 1)],
    ['main', '10 async nodes under a limit of 4', independent(10, later, 1, { cost: { db: 1 } })],
    ['threads', '4 nodes with a `cpu`, and 1 for each tenant', independent(4, empty, 1, { cost: { cpu: 1 } }), capped],
  ];
  const rows = [];
  for (const [place, name, { graph, nodes }, tenants] of cases) {
    await withEngine(place, { limits: { db: 4 }, tenants }, async (engine) => {
      const among = (count) => () =>
        Promise.all(times(RUNS, (run) => engine.run(graph, count ? { tenant: `t${run % count}` } : {})));
      const check = (results) => strictEqual(results.filter((result) => result.get(nodes[0]) === 1).length, RUNS);
      const { none, few, all } = await race({ none: among(0), few: among(10), all: among(RUNS) }, { check });
      const each = (milliseconds) => `${figure((1000 * milliseconds) / RUNS / nodes.length)} µs`;
      rows.push({
        where: place,
        'a run has': name,
        'no tenant': each(none),
        '10 tenants': each(few),
        '10,000 tenants': each(all),
        ratio: ratio(all, few),
      });
    });
  }
  printTable('The time for each node of 10,000 runs at once, by the number of tenants', rows);
}

for (const [name, table] of Object.entries({ urgent, shares, rates, many }))
  if (only === undefined || only.split(',').includes(name)) await table();
