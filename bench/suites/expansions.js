// Graphs that grow, beside fixed graphs and plain recursion. `--only recursion,each,loop,divide` picks some tables.
import { strictEqual } from 'node:assert';
import { parseArgs } from 'node:util';
import { createEngine, expansion, Graph } from 'dagwright';
import { threads } from 'dagwright/transports';
import { add, double, leaf, range } from '../expansions/tasks.js';
import { figure, printTable, race, ratio } from '../measure.js';

const { only } = parseArgs({ options: { only: { type: 'string' } }, strict: false }).values;
const onThreads = () =>
  createEngine({ transports: [threads({ tasks: new URL('../expansions/tasks.js', import.meta.url), size: 2 })] });

/** Builds a graph and runs it. */
async function valueOf(engine, build, options) {
  const graph = new Graph();
  const output = build(graph);
  return (await engine.run(graph, options)).get(output);
}

const fib = expansion({
  name: 'fib',
  build: (child, n) => (n < 2 ? n : child.add(add, [child.add(fib, [n - 1]), child.add(fib, [n - 2])])),
});
const fixedFib = (graph, n, options) =>
  n < 2 ? n : graph.add(add, [fixedFib(graph, n - 1, options), fixedFib(graph, n - 2, options)], options?.());
const unnamedFib = (graph, n) =>
  graph.expand([n], (child, m) => (m < 2 ? m : child.add(add, [unnamedFib(child, m - 1), unnamedFib(child, m - 2)])));
const costly = () => ({ cost: { cpu: 1 }, retries: 1 });
const costlyFib = expansion({
  name: 'fib',
  build: (child, n) =>
    n < 2 ? n : child.add(add, [child.add(costlyFib, [n - 1]), child.add(costlyFib, [n - 2])], costly()),
});

/** Children of 2 to 301 nodes in no order, so that few share a program. */
const widthOf = (seed) => 1 + ((seed * 7919) % 300);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const fan = (graph, seed) => graph.add(sum, [Array.from({ length: widthOf(seed) }, () => graph.add(double, [seed]))]);
const uneven = expansion({ name: 'uneven', build: fan });
const seeds = Array.from({ length: 500 }, (_, seed) => seed);

async function recursion() {
  const engine = createEngine();
  const heard = { on: { 'node:done': () => {} } };
  const cases = {
    '`fib(24)`': [(graph) => graph.add(fib, [24]), (graph) => fixedFib(graph, 24)],
    'the same by `graph.expand`': [(graph) => unnamedFib(graph, 24), (graph) => fixedFib(graph, 24)],
    'with a cost and retries on each addition': [
      (graph) => graph.add(costlyFib, [24]),
      (graph) => fixedFib(graph, 24, costly),
    ],
    'with a listener': [(graph) => graph.add(fib, [24]), (graph) => fixedFib(graph, 24), heard],
    '500 children of 2 to 301 nodes': [
      (graph) => graph.add(sum, [graph.each(uneven, seeds)]),
      (graph) => graph.add(sum, [seeds.map((seed) => fan(graph, seed))]),
    ],
  };
  const rows = [];
  for (const [name, [growing, fixed, options]] of Object.entries(cases)) {
    const expected = await valueOf(engine, fixed);
    const times = await race(
      { growing: () => valueOf(engine, growing, options), fixed: () => valueOf(engine, fixed, options) },
      { rounds: 11, warmUps: 3, check: (value) => strictEqual(value, expected) },
    );
    rows.push({
      graph: name,
      'expansions, ms': figure(times.growing),
      'fixed graph, ms': figure(times.fixed),
      ratio: ratio(times.growing, times.fixed),
    });
  }
  printTable('Recursion in the calling thread, building included', rows);
}

async function each() {
  const count = 1_000_000;
  const rows = [];
  for (const [place, engine] of Object.entries({ 'the calling thread': createEngine(), '2 threads': onThreads() })) {
    await engine.ready();
    for (const options of [undefined, costly()]) {
      const byHand = async () => {
        const graph = new Graph();
        const nodes = range.run(count).map((item) => graph.add(double, [item], options));
        const result = await engine.run(graph);
        return nodes.map((node) => result.get(node));
      };
      const times = await race(
        { each: () => valueOf(engine, (graph) => graph.each(double, graph.add(range, [count]), options)), byHand },
        { check: (values) => strictEqual(sum(values), count * (count - 1)) },
      );
      rows.push({
        on: options === undefined ? place : `${place}, with a cost and retries`,
        '`graph.each`, ms': figure(times.each),
        'nodes added by hand, ms': figure(times.byHand),
        ratio: ratio(times.each, times.byHand),
      });
    }
    await engine.close();
  }
  printTable('A call for each of a million computed items', rows);
}

async function loop() {
  const engine = createEngine();
  const rows = [];
  for (const rounds of [10_000, 100_000, 1_000_000]) {
    const probe = {};
    const count = expansion({
      name: 'count',
      build(child, n) {
        if (n === rounds) probe.atLastRound?.();
        return n === rounds ? n : child.add(count, [child.add(add, [n, 1])]);
      },
    });
    const run = () => valueOf(engine, (graph) => graph.add(count, [0]));
    const times = await race({ run }, { check: (value) => strictEqual(value, rounds) });
    const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed / 2 ** 20);
    const before = heap();
    let growth;
    probe.atLastRound = () => (growth = heap() - before);
    await run();
    rows.push({
      rounds: figure(rounds),
      'µs a round': figure((1000 * times.run) / rounds),
      'heap gained by the last round, MB': growth.toFixed(1),
    });
  }
  printTable('A loop with one task in each round', rows);
}

const halves = expansion({
  name: 'halves',
  build(child, steps, from, to) {
    if (to - from === 1) return child.add(leaf, [steps, from]);
    const middle = (from + to) >> 1;
    return child.add(add, [child.add(halves, [steps, from, middle]), child.add(halves, [steps, middle, to])]);
  },
});

function plainHalves(steps, from, to) {
  const middle = (from + to) >> 1;
  return to - from === 1 ? leaf.run(steps, from) : plainHalves(steps, from, middle) + plainHalves(steps, middle, to);
}

async function divide() {
  const engine = onThreads();
  await engine.ready();
  const { sample } = await race({ sample: () => plainHalves(100_000, 0, 256) }, { check() {} });
  const stepsInAMicrosecond = (100_000 * 256) / (1000 * sample);
  const rows = [];
  for (const [microseconds, leaves] of [
    [200, 4096],
    [200, 300],
    [50, 16_384],
    [10, 65_536],
  ]) {
    const steps = Math.round(microseconds * stepsInAMicrosecond);
    const expected = plainHalves(steps, 0, leaves);
    const times = await race(
      {
        engine: () => valueOf(engine, (graph) => graph.add(halves, [steps, 0, leaves])),
        plain: () => plainHalves(steps, 0, leaves),
      },
      { rounds: 7, warmUps: 2, check: (value) => strictEqual(value, expected) },
    );
    rows.push({
      leaves: `${figure(leaves)} of ${microseconds} µs`,
      '2 threads, ms': figure(times.engine),
      'plain recursion, ms': figure(times.plain),
      'speed-up': ratio(times.plain, times.engine),
    });
  }
  await engine.close();
  printTable('Divide and conquer, with the additions on the threads too', rows);
}

for (const [name, table] of Object.entries({ recursion, each, loop, divide }))
  if (only === undefined || only.split(',').includes(name)) await table();
