// Nx 24 wrote the fixtures, and Nx 20 those named so. "web" uses "cart" and "icons", and "cart" uses "money".
import { properties } from 'dagwright';
import { readGraph } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { outlineOf, sample } from '../fixtures/samples.js';

const file = (name: string) => sample(`nx/${name}.json`).replaceAll('@shop/', '');

async function read(content: string | Uint8Array) {
  const { graph, format, notes } = await readGraph(content);
  return { ...outlineOf(graph), format, tasks: properties(graph).tasks, notes: notes.join('\n') };
}

test.each<[string, string | Uint8Array, RegExp]>([
  ['"nx graph --file"', file('projects'), /^A project graph has no durations[^\n]*$/],
  [
    'a redirect in PowerShell',
    Buffer.from(`\uFEFF> nx graph --print\r\n${file('projects')}`, 'utf16le'),
    /1 line .* skipped/,
  ],
  ['the cache, with a package from npm', file('project-graph'), /Left out, .*"npm:is-number"/],
  ['the cache after an error', file('project-graph').replace(/"errors": ?\[\]/, '"errors":[{}]'), /may be missing/],
  ['a workspace with a cycle', file('projects-cycle-20'), /cycle.* "money" on "cart" was left out/],
])('the project graph of %s has each project after those that it uses', async (_, content, notes) => {
  expect(await read(content)).toMatchObject({
    format: 'nx',
    edges: ['cart>web:0', 'icons>web:0', 'money>cart:0'],
    notes: expect.stringMatching(notes),
  });
});

test('a cycle through 30,000 projects loses one edge', async () => {
  const names = Array.from({ length: 30_000 }, (_, at) => `p${at}`);
  const nodes = Object.fromEntries(names.map((name) => [name, {}]));
  const dependencies = Object.fromEntries(names.map((name, at) => [name, [{ target: names.at(at - 1) }]]));
  expect(properties((await readGraph(JSON.stringify({ nodes, dependencies }))).graph).edges).toBe(29_999);
});

const EDGES = [
  'cart:build>cart:test:0',
  'cart:build>web:build:0',
  'money:build>cart:build:0',
  'money:build>money:test:0',
];

test('a file with both graphs gives the tasks, by their targets', async () => {
  expect(await read(file('tasks-20'))).toMatchObject({ edges: EDGES, tasks: { build: 3, test: 2 } });
});

test('what depends on a continuous task waits for its start', async () => {
  const { efforts, edges, notes } = await read(file('tasks'));
  expect(edges).toEqual([...EDGES, 'cart:build>web:dev:0', 'web:dev>web:e2e:0'].sort());
  expect(efforts).toMatchObject({ 'web:dev': 0, 'web:e2e': 1 });
  expect(notes).toMatch(/continuous.*"web:dev"/);
});

test('a task has its time if the graph was saved after a run, and none if it does nothing', async () => {
  const document = JSON.parse(file('tasks'));
  Object.assign(document.tasks.tasks['cart:build'], { startTime: 1.8e12, endTime: 1.8e12 + 2500, parallelism: false });
  document.graph.nodes.web.data.targets.build.executor = 'nx:noop';
  expect(await read(JSON.stringify(document))).toMatchObject({
    efforts: { 'cart:build': 2.5, 'web:build': 0 },
    notes: expect.stringMatching(/No duration for 4 of 7.*nothing beside "cart:build"/s),
  });
  expect((await read(JSON.stringify(document.tasks))).efforts['cart:build']).toBe(2.5);
});

test('a missing task, and a cycle of tasks, are refused', async () => {
  const document = JSON.parse(file('tasks-20'));
  document.tasks.dependencies['money:build'] = ['web:biuld'];
  await expect(read(JSON.stringify(document))).rejects.toThrow(/line 1: .*Did you mean "web:build"/);
  await expect(read(JSON.stringify(document).replace('biuld', 'build'))).rejects.toMatchObject({ code: 'CYCLE' });
});
