// The scheduler's time for each node with 10 and with 1,000 workers. The workers are simulated in virtual time, and
// their own share of the real time is taken off. `-- many-workers --nodes 100000` is quicker.
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { createEngine, Graph, task } from 'dagwright';
import { bindArguments } from 'dagwright/core';
import { figure, median, printTable, ratio } from '../measure.js';

const { values: options } = parseArgs({
  options: { nodes: { type: 'string', default: '1000000' }, only: { type: 'string' } },
  strict: false,
});
const NODES = Number(options.nodes);
const WIDTH = 4_000;
const WORKERS_ON_A_MACHINE = 10;
const LATENCY = 0.2;
/** A million nodes take long enough to be timed once. */
const ROUNDS = NODES < 1e6 ? 3 : 1;

const combine = (a, b) => (a + b) % 1_000_003;

/** Jumps from timer to timer. Times are rounded up to a tick, so that timers need no sorting. */
class TickingClock {
  static TICK = 0.1;
  timeOrigin = 0;
  #ticks = 0;
  #due = new Map();

  now() {
    return this.#ticks * TickingClock.TICK;
  }

  setTimer(milliseconds, fire) {
    const tick = this.#ticks + Math.max(1, Math.ceil(milliseconds / TickingClock.TICK));
    if (!this.#due.has(tick)) this.#due.set(tick, new Set());
    const timers = this.#due.get(tick).add(fire);
    return () => timers.delete(fire);
  }

  async runUntil(promise) {
    let isSettled = false;
    const settle = () => (isSettled = true);
    promise.then(settle, settle);
    while (!isSettled) {
      const timers = this.#due.get(++this.#ticks);
      this.#due.delete(this.#ticks);
      for (const fire of timers ?? []) fire();
      if (this.#due.size < 2) await new Promise(setImmediate);
    }
    return promise;
  }
}

/** Workers that never fail, and on which every call takes `duration`. */
class Cluster {
  /** The real milliseconds spent here. */
  spent = 0;
  batches = 0;
  #freeAt = new Map();

  constructor(clock, size, duration) {
    Object.assign(this, { clock, size, duration });
  }

  start(host) {
    this.host = host;
    for (let index = 0; index < this.size; index++) {
      const machine = `m${Math.floor(index / WORKERS_ON_A_MACHINE)}`;
      const resources = { cpu: WORKERS_ON_A_MACHINE };
      host.join({ id: `w${index}`, machine, resources, tasks: [{ name: 'combine' }], latency: LATENCY });
    }
  }

  send(worker, batch) {
    if (batch.type !== 'batch') return;
    const began = performance.now();
    const count = batch.taskOf.length;
    const table = batch.taskOf.concat(batch.values);
    for (let call = 0; call < count; call++) table[call] = combine(...bindArguments(batch, call, table));
    const durations = batch.taskOf.map(() => this.duration);
    const outcomes = {
      type: 'outcomes',
      batch: batch.id,
      first: 0,
      values: table.slice(0, count),
      durations,
      end: true,
    };
    const now = this.clock.now();
    const end = Math.max(now + LATENCY, this.#freeAt.get(worker) ?? 0) + count * this.duration;
    this.#freeAt.set(worker, end);
    this.clock.setTimer(end - now, () => this.host.receive(worker, outcomes));
    this.batches++;
    this.spent += performance.now() - began;
  }

  close() {}
}

/** Layers in which each node takes two of the layer before. */
function build(cost) {
  const step = task({ name: 'combine', pure: true, cost, run: combine });
  const graph = new Graph();
  let values = Array.from({ length: WIDTH }, (_, index) => index);
  let nodes = values;
  const next = (layer, join) => layer.map((item, index) => join(item, layer[(index * 7 + 1) % WIDTH]));
  while (graph.size < NODES) {
    nodes = next(nodes, (a, b) => graph.add(step, [a, b]));
    values = next(values, combine);
  }
  return { graph, nodes, values };
}

async function measure({ graph, nodes, values }, workers, duration) {
  const clock = new TickingClock();
  const cluster = new Cluster(clock, workers, duration);
  const engine = createEngine({ clock, transports: [cluster] });
  await engine.ready();
  globalThis.gc?.();
  let began;
  const result = await clock.runUntil(engine.run(graph, { on: { 'run:start': () => (began = performance.now()) } }));
  const time = performance.now() - began - cluster.spent;
  assert.deepEqual(
    nodes.map((node) => result.get(node)),
    values,
  );
  await engine.close();
  return { microseconds: (1_000 * time) / graph.size, batchSize: graph.size / cluster.batches };
}

const CASES = {
  short: { label: '10 µs', duration: 0.01, cost: undefined },
  long: { label: '2 ms', duration: 2, cost: undefined },
  costly: { label: '2 ms, with cpu: 1', duration: 2, cost: { cpu: 1 } },
};

const rows = [];
for (const [name, { label, duration, cost }] of Object.entries(CASES)) {
  if (options.only?.split(',').includes(name) === false) continue;
  const built = build(cost);
  const [few, many] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    few.push(await measure(built, 10, duration));
    many.push(await measure(built, 1_000, duration));
  }
  const [fewTime, manyTime] = [few, many].map((list) => median(list.map(({ microseconds }) => microseconds)));
  rows.push({
    'a node takes': label,
    '10 workers, µs': figure(fewTime),
    '1,000 workers, µs': figure(manyTime),
    ratio: ratio(manyTime, fewTime),
    'nodes in a batch': `${figure(few[0].batchSize)} and ${figure(many[0].batchSize)}`,
  });
}
if (rows.length > 0) printTable(`The scheduler's time for each of ${figure(NODES)} nodes`, rows);
