// The cost of a node in the calling thread, how it grows, and what it takes in memory.
import { strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { createEngine } from 'dagwright';
import { buildGraph, inALoop, withBareThen, withDagwright, withPGraph, withPromises } from '../engine/contestants.js';
import { shapes } from '../engine/shapes.js';
import { empty, emptyCall } from '../engine/tasks.js';
import { figure, printTable, race, ratio } from '../measure.js';

const NODES = 50_000;
const engine = createEngine();

async function overhead(name, shape) {
  const expected = inALoop(shape, emptyCall);
  const times = await race(
    {
      dagwright: () => withDagwright(engine, shape, empty),
      promises: () => withPromises(shape, emptyCall),
      bareThen: () => withBareThen(shape, emptyCall),
      pGraph: () => withPGraph(shape, emptyCall),
    },
    { rounds: 7, warmUps: 3, check: (value) => strictEqual(value, expected) },
  );
  const each = (time) => figure((1000 * time) / shape.length);
  return {
    shape: name,
    'dagwright, µs': each(times.dagwright),
    'promises, µs': each(times.promises),
    'p-graph, µs': each(times.pGraph),
    'beside promises': ratio(times.promises, times.dagwright),
    'beside bare then': ratio(times.bareThen, times.dagwright),
    'beside p-graph': ratio(times.pGraph, times.dagwright),
  };
}

async function usedBytes() {
  for (let round = 0; round < 2; round++) {
    await new Promise(setImmediate);
    globalThis.gc();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function growth(name, shapeOf) {
  const sizes = { small: shapeOf(100_000), large: shapeOf(1_000_000) };
  const expected = { small: inALoop(sizes.small, emptyCall), large: inALoop(sizes.large, emptyCall) };
  const times = await race(
    { small: () => withDagwright(engine, sizes.small, empty), large: () => withDagwright(engine, sizes.large, empty) },
    { check: (value, size) => strictEqual(value, expected[size]) },
  );
  const before = await usedBytes();
  const held = [buildGraph(sizes.large, empty).graph];
  const built = await usedBytes();
  await engine.run(held.pop()).then(() => undefined);
  const after = await usedBytes();
  return {
    shape: name,
    '100,000, ms': figure(times.small),
    '1,000,000, ms': figure(times.large),
    growth: ratio(times.large, times.small),
    'bytes a node, built': figure((built - before) / sizes.large.length),
    'bytes a node, kept': (Math.max(0, after - before) / sizes.large.length).toFixed(2),
  };
}

async function startUp() {
  const node = (source) => () =>
    execFileSync(process.execPath, ['--input-type=module', '-e', source], {
      cwd: fileURLToPath(new URL('.', import.meta.url)),
      // Loading extra certificates doubles the time of an empty process, which would flatter the ratio.
      env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined },
    });
  const oneNode = `import { createEngine, Graph } from 'dagwright';
    const graph = new Graph(), one = graph.add(() => 1);
    process.exitCode = (await createEngine().run(graph)).get(one) - 1;`;
  const times = await race(
    { bare: node(''), ours: node(oneNode) },
    { rounds: 15, check: (output) => strictEqual(output.length, 0) },
  );
  return {
    'empty Node, ms': figure(times.bare),
    'with dagwright, ms': figure(times.ours),
    ratio: ratio(times.ours, times.bare),
  };
}

const overheads = [];
const growths = [];
for (const [name, shapeOf] of Object.entries(shapes)) overheads.push(await overhead(name, shapeOf(NODES)));
printTable('Empty tasks in the calling thread: 50,000 nodes, built and run', overheads);
for (const [name, shapeOf] of Object.entries(shapes)) growths.push(await growth(name, shapeOf));
printTable('Large graphs, built and run', growths);
printTable('Importing dagwright and running one node', [await startUp()]);
await engine.close();
