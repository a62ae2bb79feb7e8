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
import { figure, printTable, race } from '../measure.js';
import { millisecond } from '../tasks/millisecond.js';

const { only } = parseArgs({ options: { only: { type: 'string' } }, strict: false }).values;
const folder = mkdtempSync(join(tmpdir(), 'dagwright-bench-'));
const redis = hasRedis('the rows of redisStore()') ? await startRedis() : undefined;
const stores = {
  memoryStore: () => memoryStore(),
  fileStore: () => fileStore(folder),
  ...(redis && { redisStore: () => redisStore({ url: redis.url }) }),
};

async function oneInputChanged() {
  const INPUTS = 10_000;
  const square = task({ name: 'square', pure: true, run: (n) => n * n });
  const sum = task({ name: 'sum', pure: true, run: (numbers) => numbers.reduce((a, b) => a + b) });
  const graph = new Graph();
  const squares = Array.from({ length: INPUTS }, (_, i) => graph.add(square, [graph.input(`x${i}`)]));
  const sums = Array.from({ length: INPUTS / 100 }, (_, i) => graph.add(sum, [squares.slice(i * 100, i * 100 + 100)]));
  const total = graph.add(sum, [sums]);

  const rows = [];
  for (const [name, create] of Object.entries(stores)) {
    const engine = createEngine({ store: create() });
    const inputs = Object.fromEntries(squares.map((_, i) => [`x${i}`, i]));
    let change = INPUTS;
    const run = () => engine.run(graph, { inputs });
    const ran = {};
    const check = (result, contestant) => {
      assert.equal(
        result.get(total),
        Object.values(inputs).reduce((a, n) => a + n * n, 0),
      );
      ran[contestant] = result.allocations.size;
    };
    const { first } = await race({ first: run }, { rounds: 1, warmUps: 0, check });
    const { same, changed } = await race({ same: run, changed: () => ((inputs.x4321 = change++), run()) }, { check });
    assert.deepEqual(ran, { first: graph.size - INPUTS, same: 0, changed: 3 });
    rows.push({
      store: name,
      'first run, ms': figure(first),
      'nothing changed, ms': figure(same),
      'one input changed, ms': figure(changed),
      'nodes that then ran': ran.changed,
    });
    await engine.close();
  }
  printTable('One input changed among 10,000', rows);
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
