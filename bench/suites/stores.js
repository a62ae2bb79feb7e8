// What a store saves when little has changed, and what `resume` costs.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createEngine, Graph, task } from 'dagwright';
import { fileStore, memoryStore, redisStore } from 'dagwright/stores';
import { threads } from 'dagwright/transports';
import { hasRedis, startRedis } from '../../tests/redis-server.js';
import { figure, printTable, race, ratio } from '../measure.js';
import { millisecond } from '../tasks/millisecond.js';

const { only } = parseArgs({ options: { only: { type: 'string' } }, strict: false }).values;
const folder = mkdtempSync(join(tmpdir(), 'dagwright-bench-'));
const redis = hasRedis('the rows of redisStore()') ? await startRedis() : undefined;
const stores = {
  memoryStore: () => memoryStore(),
  fileStore: () => fileStore(folder),
  ...(redis && { redisStore: () => redisStore({ url: redis.url }) }),
};

const add = task({ name: 'add', pure: true, run: (a, b) => (a.n ?? a) + (b.n ?? b) });
const read = task({ name: 'read', run: (n) => n });

/** A binary tree over the inputs. `leafOf` gives what stands for one. */
function treeOf(count, leafOf = (_graph, input) => input) {
  const graph = new Graph();
  let level = Array.from({ length: count }, (_, i) => leafOf(graph, graph.input(`x${i}`)));
  while (level.length > 1) {
    const below = level;
    level = Array.from({ length: Math.ceil(below.length / 2) }, (_, i) =>
      2 * i + 1 < below.length ? graph.add(add, [below[2 * i], below[2 * i + 1]]) : below[2 * i],
    );
  }
  return { graph, total: level[0] };
}

async function oneInputChanged() {
  const INPUTS = 50_000;
  const cases = [
    ...Object.keys(stores).map((store) => ({ name: 'numbers', store })),
    { name: 'the graph is built anew', isRebuilt: true },
    { name: 'as in a new process', isRebuilt: true, isForgotten: true },
    { name: 'objects', wrap: (n) => ({ n }) },
    { name: 'an impure node for each', leafOf: (graph, input) => graph.add(read, [input]) },
  ];
  const rows = [];
  for (const { name, store = 'memoryStore', isRebuilt, isForgotten, wrap = (n) => n, leafOf } of cases) {
    const engines = { plain: createEngine(), cached: createEngine({ store: stores[store]() }) };
    const inputs = Object.fromEntries(Array.from({ length: INPUTS }, (_, i) => [`x${i}`, wrap(i)]));
    let tree = treeOf(INPUTS, leafOf);
    let changed = 4321;
    let ran;
    const contestants = {
      plain: () => engines.plain.run(tree.graph, { inputs }),
      cached: () => engines.cached.run(tree.graph, { inputs }),
    };
    const check = async (result, contestant) => {
      assert.equal(result.get(tree.total), (INPUTS * (INPUTS - 1)) / 2 - 4321 + changed);
      if (isRebuilt) tree = treeOf(INPUTS, leafOf);
      if (contestant === 'plain') return;
      ran = [...result.allocations.keys()].filter((id) => id.startsWith('add')).length;
      inputs.x4321 = wrap((changed += INPUTS));
      // Another large graph takes the place of this one's keys.
      const other = Object.fromEntries(Array.from({ length: 64 }, (_, i) => [`x${i}`, i]));
      if (isForgotten) await engines.cached.run(treeOf(64).graph, { inputs: other });
    };
    const first = await race(contestants, { rounds: 1, warmUps: 0, check });
    const { plain, cached } = await race(contestants, { rounds: 11, warmUps: 0, check });
    assert.equal(ran, 16);
    rows.push({
      inputs: name,
      store,
      'first run, ms': figure(first.cached),
      'one changed, ms': figure(cached),
      'no store, ms': figure(plain),
      ratio: ratio(cached, plain),
    });
    await Promise.all(Object.values(engines).map((engine) => engine.close()));
  }
  printTable('One of 50,000 inputs changed', rows);
}

async function resumeCost() {
  const NODES = 200;
  const contestants = { ...stores, 'fileStore, flush': () => fileStore(folder, { flush: true }) };
  const rows = [];
  let jobs = 0;
  for (const [shape, chains, size] of [
    ['one chain, calling thread', 1, 0],
    ['20 chains, calling thread', 20, 0],
    ['20 chains, 2 threads', 20, 2],
  ]) {
    const graph = new Graph();
    const length = (NODES * Math.max(1, size)) / chains;
    const ends = Array.from({ length: chains }, () => {
      let node = 0;
      for (let i = 0; i < length; i++) node = graph.add(millisecond, [node]);
      return node;
    });
    const row = { graph: shape };
    for (const [name, create] of Object.entries(contestants)) {
      const tasks = new URL('../tasks/millisecond.js', import.meta.url);
      const engine = createEngine({ store: create(), transports: size === 0 ? [] : [threads({ tasks, size })] });
      const { plain, resumed } = await race(
        { plain: () => engine.run(graph), resumed: () => engine.run(graph, { resume: `job ${jobs++}` }) },
        { check: (result) => ends.forEach((end) => assert.equal(result.get(end), length)) },
      );
      assert.equal((await engine.job(`job ${jobs - 1}`)).nodes.length, graph.size);
      row['without, ms'] ??= figure(plain);
      row[name] = `${resumed < plain ? '' : '+'}${((resumed / plain - 1) * 100).toFixed(1)}%`;
      await engine.close();
    }
    rows.push(row);
  }
  printTable('`resume` with tasks of 1 ms', rows);
}

try {
  if (only !== 'resume') await oneInputChanged();
  if (only !== 'cache') await resumeCost();
} finally {
  await redis?.stop();
  rmSync(folder, { recursive: true });
}
