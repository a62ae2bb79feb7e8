// engine.stream beside chained async generators, a plain loop and piscina.
import { strictEqual } from 'node:assert';
import { createEngine, Graph } from 'dagwright';
import { threads } from 'dagwright/transports';
import { stepsFor } from '../engine/contestants.js';
import { openPool, TASKS } from '../engine/pool.js';
import { busy, combine, compute, empty } from '../engine/tasks.js';
import { figure, printTable, race, ratio } from '../measure.js';

const STAGES = [1, 2, 3, 4, 5];

function* numbers(count) {
  for (let x = 0; x < count; x++) yield { x };
}

async function* laterNumbers(count) {
  for (let x = 0; x < count; x++) yield { x };
}

function streamOf(engine, addStage) {
  const graph = new Graph();
  const last = STAGES.reduce((node) => addStage(graph, node), graph.input('x'));
  return async (source, onItem) => {
    let sum = 0;
    for await (const item of engine.stream(graph, source)) {
      sum += item.result.get(last);
      onItem?.(item);
    }
    return sum;
  };
}

function loop(count, stage) {
  let sum = 0;
  for (const { x } of numbers(count)) sum += STAGES.reduce((value) => stage(value), x);
  return sum;
}

async function generators(source) {
  async function* first(items) {
    for await (const { x } of items) yield combine(x);
  }
  async function* next(values) {
    for await (const value of values) yield combine(value);
  }
  let sum = 0;
  for await (const value of next(next(next(next(first(source)))))) sum += value;
  return sum;
}

async function inTheCallingThread(name, sourceOf) {
  const count = 1_000_000;
  const engine = createEngine();
  const stream = streamOf(engine, (graph, node) => graph.add(empty, [node]));
  const expected = loop(count, combine);
  const times = await race(
    { dagwright: () => stream(sourceOf(count)), generators: () => generators(sourceOf(count)) },
    { rounds: 3, check: (sum) => strictEqual(sum, expected) },
  );
  const heaps = [];
  await stream(sourceOf(count), ({ index }) => {
    if (index % 200_000 !== 100_000) return;
    globalThis.gc();
    heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
  });
  await engine.close();
  return {
    source: name,
    'dagwright, ms': figure(times.dagwright),
    'five generators, ms': figure(times.generators),
    ratio: ratio(times.generators, times.dagwright),
    'heap at item 100,000 and 900,000, MB': `${figure(heaps[0])}, ${figure(heaps.at(-1))}`,
  };
}

async function onThreads() {
  const count = 4000;
  const steps = stepsFor(20);
  const engine = createEngine({ transports: [threads({ tasks: TASKS, size: 2 })] });
  const pools = [openPool(), openPool(1)];
  const stream = streamOf(engine, (graph, node) => graph.add(busy, [steps, node]));
  async function piscina(pool) {
    const source = numbers(count);
    let sum = 0;
    const lane = async () => {
      for (let { x: value } of source) {
        for (let stage = 0; stage < STAGES.length; stage++)
          value = await pool.run([steps, value], { name: 'busyCall' });
        sum += value;
      }
    };
    await Promise.all(Array.from({ length: 128 }, lane));
    return sum;
  }
  let expected;
  const times = await race(
    {
      loop: () => loop(count, (value) => compute(steps, value)),
      dagwright: () => stream(numbers(count)),
      piscina: () => piscina(pools[0]),
      usual: () => piscina(pools[1]),
    },
    { warmUps: 2, check: (sum) => strictEqual(sum, (expected ??= sum)) },
  );
  await Promise.all([engine.close(), ...pools.map((pool) => pool.destroy())]);
  return {
    'dagwright, µs an item': figure((1000 * times.dagwright) / count),
    'beside a loop': ratio(times.loop, times.dagwright),
    'beside piscina, tuned': ratio(times.piscina, times.dagwright),
    'beside piscina, one task a thread': ratio(times.usual, times.dagwright),
  };
}

printTable('1,000,000 items through 5 empty nodes, in the calling thread', [
  await inTheCallingThread('a generator', numbers),
  await inTheCallingThread('an async generator', laterNumbers),
]);
printTable('Items of 5 × 20 µs on 2 threads', [await onThreads()]);
