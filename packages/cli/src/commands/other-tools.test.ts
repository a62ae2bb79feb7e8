import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../fixtures/command.js';

const sample = (name: string) =>
  readFileSync(new URL(`../../../formats/src/fixtures/${name}`, import.meta.url), 'utf8');

const { call, json, path } = project({
  'summary.json': sample('turborepo/summary-cached.json'),
  'turbo.dot': sample('turborepo/graph.dot'),
  'nx.json': sample('nx/tasks.json'),
  'labels.dot': 'digraph { 0 [label=<load<br/>rows>, size=3]; 1 [label="\u001b[2Jsort", size=4]; 0 -> 1 }',
  'plan.csv': 'Aufgabe;Braucht;Dauer\na;;1.500\nb;a;2',
  'tasks.mjs': "import { task } from 'dagwright'; export const node = task({ name: 'node', run: () => 1 });",
});

test("Turborepo's times are seconds, and Nx's tasks are read", async () => {
  expect((await call('plan summary.json -w 2')).stdout).toMatch(/makespan +1\.705 s/);
  expect(await json('inspect summary.json --cached')).toMatchObject({ format: 'turborepo', effort: 0.357 });
  expect(await json('inspect nx.json')).toMatchObject({ format: 'nx', nodes: 7 });
});

test('a plan and a run of backward DOT both give the flag', async () => {
  expect((await call('plan turbo.dot')).stdout).toMatch(/note: .*Turborepo.* use --reverse\.\n/);
  expect((await call('run turbo.dot --tasks tasks.mjs')).stderr).toMatch(/^warning: .* use --reverse\.\n/);
});

test('labels are shown as text in a plan and its page, and outlive a rewrite', async () => {
  const { stdout } = await call('plan labels.dot --weight size --report plan.html');
  expect(stdout).toMatch(/load rows \(0\) +w\d+ +0 +3\n +\\u001b\[2Jsort \(1\) +w\d+ +3 +7\n/);
  expect(readFileSync(path('plan.html'), 'utf8')).toContain('load rows (0)');
  expect((await json('plan labels.dot')).nodes[0]).toMatchObject({ id: '0', label: 'load\nrows' });
  expect((await call('optimize labels.dot --to mermaid')).stdout).toContain('load<br/>rows');
});

test('an edge list takes the flags that its messages give', async () => {
  const line = 'inspect plan.csv --columns Braucht,Aufgabe --weight Dauer';
  expect(await call(line)).toMatchObject({ status: 3, stderr: expect.stringMatching(/or --decimal comma\.\n$/) });
  expect(await json(`${line} --decimal comma`)).toMatchObject({ format: 'csv', criticalPath: 1502 });
  expect(await call('inspect nx.json --decimal comma')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--decimal is for edge lists'),
  });
});
