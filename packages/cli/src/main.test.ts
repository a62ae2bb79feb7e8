import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from './fixtures/command.js';

const { call, start, path } = project({
  'good.dot': 'digraph { a -> b }',
  'broken.dot': 'digraph {\n a ->\n}',
  'cycle.dot': 'digraph { a -> b -> a }',
  'escape.dot': 'digraph { "\u001b[2Jx" -> "\u009b1m" -> "\u001b[2Jx" }',
  'wide.dot': `digraph { ${Array.from({ length: 5000 }, (_, node) => `n${node}`).join(' ')} }`,
  'throws.mjs': '\nthrow new Error("no database");',
  'stalls.mjs': 'export default () => new Promise(() => {});',
  'empty.mjs': 'export const x = 1;',
});

test.each(['--help', 'plan --help', '--version'])('%s prints and succeeds', async (line) => {
  expect(await call(line)).toMatchObject({ status: 0, stdout: expect.stringMatching(/^(Usage: dagwright|\d+\.)/) });
});

test.each([
  ['', 'Usage:'],
  ['plna', 'Did you mean plan?'],
  ['inspect', "Missing required argument 'file'"],
  ['plan good.dot --workers 0', 'a whole number from 1'],
  ['plan good.dot --allocator fast', 'first-fit, load-balanced'],
  ['convert good.dot -o graph.png', 'Add --to'],
  ['convert good.dot -o nowhere/graph.json', 'cannot be written'],
])('the bad call "%s" exits with 2', async (line, cause) => {
  expect(await call(line)).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(cause) });
});

test.each([
  ['missing.dot', /^error: "missing.dot" cannot be read: no such file/],
  ['.', /it is a folder/],
  ['broken.dot', /^error: broken.dot, line 3: [^\n]*\n$/],
  ['cycle.dot', /(a → b → a|b → a → b)/],
  ['throws.mjs', /throws.mjs:2: Error: no database/],
  ['stalls.mjs', /never settles/],
  ['empty.mjs', /gives no graph/],
])('the bad file "%s" exits with 3', async (file, cause) => {
  expect(await call(`inspect ${file}`)).toEqual({ status: 3, stdout: '', stderr: expect.stringMatching(cause) });
});

test('with --json, an error is JSON too', async () => {
  const { stderr } = await call('inspect cycle.dot --json');
  expect(JSON.parse(stderr).error).toMatchObject({ code: 'CYCLE', path: expect.arrayContaining(['a', 'b']) });
});

test('a file is never overwritten by what is made of it', async () => {
  expect(await call('convert good.dot -o ./good.dot')).toMatchObject({ status: 2 });
  expect(readFileSync(path('good.dot'), 'utf8')).toBe('digraph { a -> b }');
});

test('colour is for terminals, and NO_COLOR turns it off', async () => {
  const isColoured = async (setting: object) => (await call('inspect good.dot', setting)).stdout.includes('\u001b[');
  expect(await isColoured({})).toBe(false);
  expect(await isColoured({ env: { FORCE_COLOR: '1' } })).toBe(true);
  expect(await isColoured({ env: { FORCE_COLOR: '1', NO_COLOR: '1' } })).toBe(false);
});

test("a file's text cannot command the terminal", async () => {
  const { stderr } = await call('inspect escape.dot');
  expect(stderr).toContain('\\u009b1m');
  expect(stderr.trimEnd()).not.toMatch(/\p{Cc}/u);
});

test('long output arrives whole through a pipe, and a reader may leave early', async () => {
  expect(JSON.parse((await call('convert wide.dot')).stdout).nodes).toHaveLength(5000);
  const { child, ended } = start('convert wide.dot');
  child.stdout.destroy();
  expect(await ended).toMatchObject({ status: 0, stderr: expect.not.stringContaining('EPIPE') });
});
