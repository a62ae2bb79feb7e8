import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { project } from '../fixtures/command.js';

const FORK = 'digraph { a [Weight=1]; b [Weight=4]; c [Weight=4]; a -> b [Weight=2]; a -> c [Weight=2] }';

const WORKFLOW = JSON.stringify({
  workflow: {
    tasks: [
      { name: 'a', runtime: 1, files: [{ link: 'output', name: 'f', size: 100 }] },
      ...['b', 'c'].map((name) => ({ name, runtime: 4, parents: ['a'], files: [{ link: 'input', name: 'f' }] })),
    ],
  },
});

const MODEL = `
const square = task({ name: 'square', pure: true, effort: 5, cost: { gpu: 1, cpu: 1 }, run: (x) => x * x });
const model = (copies = 2) => {
  console.log('building');
  setInterval(() => {}, 1000);
  const graph = new Graph();
  const x = graph.input('x');
  graph.add(Math.max, Array.from({ length: copies }, () => graph.add(square, [x])), { id: 'top', pin: 'main' });
  return graph;
};`;
const IMPORT = "import { Graph, task } from 'dagwright';";

const { call, json, path } = project({
  'fork.dot': FORK,
  'bare.dot': 'digraph { a -> b }',
  'workflow.json': WORKFLOW,
  'model.mjs': `${IMPORT}${MODEL} export default model;`,
  'model.cjs': `const { Graph, task } = require('dagwright');${MODEL} module.exports = { graph: model() };`,
  'model.mts': `${IMPORT}${MODEL} export const graph: Graph = model();`,
  'model.ts': `${IMPORT}${MODEL} export default model() as Graph;`,
  'trace.json': readFileSync(new URL('../../../formats/src/fixtures/trace-v1.json', import.meta.url), 'utf8'),
});
const written = (name: string) => readFileSync(path(name), 'utf8');

describe('inspect', () => {
  test.each(['fork.dot', 'workflow.json', '-'])('gives the figures of %s', async (file) => {
    expect(await json(`inspect ${file}`, { input: FORK })).toMatchObject({
      nodes: 3,
      edges: 2,
      effort: 9,
      criticalPath: 5,
    });
  });

  test.each(['mjs', 'cjs', 'mts', 'ts'])('takes a .%s module, whatever it logs or leaves open', async (extension) => {
    expect(await json(`inspect model.${extension}`)).toMatchObject({ nodes: 4, effort: 11, format: 'module' });
  });

  test('tells people when a default was used', async () => {
    expect((await call('inspect bare.dot')).stdout).toMatch(/critical path +2 .*No Weight on 2 of 2 nodes/s);
  });
});

describe('plan', () => {
  test("pays an edge's Weight only between workers", async () => {
    const plan = await json('plan fork.dot --workers 2');
    expect(plan).toMatchObject({ makespan: 7, allocator: 'best', optimal: plan.lowerBound === 7 });
    expect(plan.nodes[0]).toEqual({ id: 'a', worker: expect.stringMatching(/^w[12]$/), start: 0, end: 1 });
    expect((await call('plan fork.dot --workers 1')).stdout).toMatch(/makespan +9 +proved optimal/);
  });

  test.each(['first-fit', 'load-balanced', 'greedy', 'heft', 'peft'])('takes the allocator %s', async (allocator) => {
    expect(await json(`plan workflow.json --workers 2 --allocator ${allocator}`)).toMatchObject({
      makespan: 5,
      allocator,
    });
  });

  test("charges a workflow's transfers only with --bandwidth", async () => {
    expect(await json('plan workflow.json --workers 2 --bandwidth 100')).toMatchObject({ makespan: 6 });
  });

  test('honours pins, and the resources that are named', async () => {
    const plan = await json('plan model.mjs --instance 3 --workers 3');
    expect(plan.nodes.at(-1)).toEqual({ id: 'top', worker: 'main', start: 5, end: 6 });
    expect(await json('plan model.mjs --instance 3 --workers 3 --resources gpu=1')).toMatchObject({ makespan: 16 });
  });

  test('notes a resource that no node uses', async () => {
    const { notes } = await json('plan model.mjs --instance 3 --resources gpus=1');
    expect(notes).toEqual([expect.stringContaining('Did you mean "gpu"?')]);
  });
});

test('optimize merges equal nodes, and writes a graph that reads back', async () => {
  const { before, after } = await json('optimize model.mjs --instance 5 -o small.json');
  expect([before.nodes, after.nodes]).toEqual([7, 3]);
  expect(await json('inspect small.json')).toMatchObject(after);
});

describe('convert', () => {
  test('keeps transfer times through JSON and back to DOT', async () => {
    await call('convert fork.dot -o fork.json');
    expect((await call('convert fork.json --to dot')).stdout).toContain('"a" -> "b" [Weight=2]');
  });

  test('says so when DOT cannot hold sizes', async () => {
    expect((await call('convert workflow.json --to dot')).stderr).toContain('without --bandwidth');
  });

  test('writes a trace for Perfetto', async () => {
    expect(await json('convert trace.json -o run.chrome.json')).toMatchObject({ format: 'chrome' });
    expect(JSON.parse(written('run.chrome.json')).traceEvents).toContainEqual(
      expect.objectContaining({ name: 'train' }),
    );
  });
});

test.each([
  ['report trace.json', 'trace.html', 'A lack of “gpu” bounded the run'],
  ['report trace.json --reverse -o any.html', 'any.html', 'A lack of “gpu” bounded the run'],
  ['report fork.dot -o graph.html', 'graph.html', 'by at most 1.8×'],
  ['report fork.dot --workers 1 -o one.html', 'one.html', 'proved optimal'],
  ['plan fork.dot --workers 2 --report two.html', 'two.html', 'bounded the plan'],
])('"%s" writes a page', async (line, file, text) => {
  await call(line);
  expect(written(file)).toContain(text);
});

test('the report of a trace prints its advice, and a graph has none', async () => {
  expect((await call('report trace.json')).stdout).toMatch(
    /35 ms +35% +Raising “gpu” from 1 to 2\n.*Wrote trace.html/s,
  );
  expect((await json('report trace.json')).advice).toContainEqual(
    expect.objectContaining({ change: 'resource', name: 'gpu', from: 1, to: 2, saving: 35 }),
  );
  expect(await json('report fork.dot')).toEqual({ output: 'fork.html' });
});

test('devices lists each device, and says why one is not available', async () => {
  const { cpu, devices } = await json('devices');
  expect(cpu.cores).toBeGreaterThan(0);
  expect(devices).toContainEqual(expect.objectContaining({ name: 'wasm', available: true }));
  for (const { available, reason } of devices) expect(typeof reason).toBe(available ? 'undefined' : 'string');
});
