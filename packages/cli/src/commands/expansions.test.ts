import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { project } from '../fixtures/command.js';

const HEAD = `import { expansion, Graph, task } from 'dagwright';
  import { existsSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  export const graph = new Graph();
  export const add = task({ name: 'add', pure: true, run: (a, b) => a + b });`;

const { call, json, start } = project({
  'grows.mjs': `${HEAD}
    export const fib = expansion({
      name: 'fib',
      build: (child, n) => (n < 2 ? n : child.add(add, [child.add(fib, [n - 1]), child.add(fib, [n - 2])])),
    });
    const fibs = graph.each(fib, [2, 5], { id: 'fibs' });
    const no = graph.add(add, [0, 0], { id: 'no' });
    const sum = graph.add(add, [graph.field(fibs, 1), graph.add(add, [0, 0])], { id: 'sum' });
    graph.add(add, [1, 1], { id: 'spared', when: no, after: [sum] });
    graph.add(add, [2, 2], { id: 'clean', after: [sum], always: true });`,
  'soft.mjs': `${HEAD}
    const caught = graph.expand([], (child) => child.add(() => { throw new Error('no'); }, [], { id: 'bad' }), { id: 'caught', fallback: () => 0 });
    graph.each(async (held) => { while (held && existsSync('soft.mjs')) await sleep(10); }, graph.input('held'), { id: 'all', after: [caught] });`,
  'wide.mjs': `${HEAD}
    graph.expand([], (child) => void Array.from({ length: 300 }, () => child.each(add, Array(50).fill(1), { with: [1] })));`,
});

const OUTPUTS = { sum: 5, spared: null, clean: 4 };

test('--verbose shows children under their parent, and what was not called', async () => {
  const { status, stderr } = await call('run grows.mjs --verbose');
  expect(status).toBe(0);
  expect(stderr).toMatch(
    /^expand fibs into 2 nodes$.*^ {2}expand fibs\/fib#0 into 3 nodes$.*^ {4}done fibs\/fib#0\/add#2 on/ms,
  );
  expect(stderr).toContain('skipped spared because of no');
  expect((await call('run soft.mjs -v -i held=[]')).stderr).toMatch(
    /^ {2}failed caught\/bad: no\nfallback caught: no$/m,
  );
});

test('the progress grows with each child, and forgets a failure that was made good', async () => {
  const [line] = await start('run soft.mjs -i held=[0,0,0,1]').until(/\d+% · 5\/7 nodes.*\n/);
  expect(line).not.toContain('failed');
});

test('the summary counts every node of every child', async () => {
  expect((await json('run wide.mjs')).ran).toBe(15_301);
});

test('a graph that grows is converted and optimized, and then runs on threads', async () => {
  await json('convert grows.mjs -o same.json');
  const { before, after } = await json('optimize same.json -o smaller.json');
  expect(before.nodes - after.nodes).toBe(1);
  expect((await json('run smaller.json --tasks grows.mjs --threads 1')).outputs).toEqual(OUTPUTS);
});

test.each(['inspect', 'plan --workers 2 --steps 10', 'optimize'])(
  '%s says that it sees no children',
  async (command) => {
    expect((await json(`${command} soft.mjs`)).notes).toContainEqual(expect.stringContaining('has 2 expansions'));
  },
);

test('what a file cannot hold is refused by name, but can be drawn', async () => {
  expect(await call('convert soft.mjs')).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('Node "caught" comes from'),
  });
  const { stdout: input } = await call('convert soft.mjs --to dot');
  expect(await json('inspect -', { input })).toMatchObject({ nodes: 3, edges: 2 });
});

test("a file's expansions need --tasks even if its tasks run elsewhere", async () => {
  const { stdout: input } = await call('convert grows.mjs');
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  expect(await call(`run - --connect 127.0.0.1:${(server.address() as AddressInfo).port}`, { input })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('the expansion "fib"'),
  });
});
