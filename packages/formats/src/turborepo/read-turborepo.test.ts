// Turborepo 2.11 wrote the fixtures. "web" uses "cart" and "icons", "cart" uses "money", and "icons" has no scripts.
import { properties } from 'dagwright';
import { readGraph, type ReadGraphOptions } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { outlineOf, sample } from '../fixtures/samples.js';

const file = (name: string) => sample(`turborepo/${name}.json`).replaceAll('@shop/', '');

async function read(content: string | Uint8Array, options?: ReadGraphOptions) {
  const { graph, format, notes } = await readGraph(content, options);
  return { ...outlineOf(graph), format, tasks: properties(graph).tasks, notes: notes.join('\n') };
}

const EDGES = [
  'cart#build>cart#test:0',
  'cart#build>web#build:0',
  'money#build>cart#build:0',
  'money#build>money#test:0',
];

test('a summary has each task after its dependencies, with the seconds that it took', async () => {
  expect(await read(file('summary'))).toEqual({
    format: 'turborepo',
    efforts: { 'money#build': 0.463, 'money#test': 0.553, 'cart#build': 0.844, 'cart#test': 0.401, 'web#build': 0.51 },
    edges: EDGES,
    tasks: { build: 3, test: 2 },
    notes: expect.stringMatching(/^Left out, .*"icons#build", "web#test".*\nAn order may be missing/),
  });
});

test('in a dry run, missing scripts and persistent tasks take no time, and the others the default', async () => {
  const { efforts, edges, notes } = await read(file('dry'));
  expect(efforts).toMatchObject({ 'web#build': 1, 'icons#build': 0, 'web#dev': 0 });
  expect(edges).toEqual(expect.arrayContaining([...EDGES, 'icons#build>web#build:0']));
  expect(notes).toMatch(/No duration for 5 of 12.*\nNo script for 6 of 12.*\n.*persistent.*"web#dev"/);
});

test.each([
  ['single-dry', { gen: 1, build: 1, lint: 1 }],
  ['single-summary', { gen: 0.361, build: 0.445, lint: 0.477 }],
])('%s, of a single package, is read', async (name, efforts) => {
  expect(await read(file(name))).toMatchObject({ efforts, edges: ['gen>build:0'] });
});

test.each(['summary-cached', 'dry-cached'])(
  'a cache hit of %s has its first time, or with "cached" none',
  async (name) => {
    expect(await read(file(name))).toMatchObject({
      efforts: { 'cart#build': 0.843, 'web#build': 0.356 },
      notes: expect.stringMatching(/hit the cache.*--cached/),
    });
    expect((await read(file(name), { cached: true })).efforts['cart#build']).toBe(0);
  },
);

test('a hit whose time was not kept has the default, not zero', async () => {
  const { efforts, notes } = await read(file('summary-cached').replace('"timeSaved": 843', '"timeSaved": 0'));
  expect([efforts['cart#build'], notes]).toEqual([1, expect.stringContaining('No duration for 1 of 5')]);
});

test('a failed run names the failure, and says that it is not the whole graph', async () => {
  const { efforts, notes } = await read(file('summary-failed'));
  expect(efforts['cart#test']).toBe(0.402);
  expect(notes).toMatch(/failed has the time until it did: "cart#test".*"money#test".*run failed/s);
});

test('an order that passes through a package with no script is kept, although a summary leaves its task out', async () => {
  expect(await read(file('summary-through'))).toMatchObject({
    efforts: { 'icons#build': 0 },
    edges: ['icons#build>web#build:0', 'money#build>cart#build:0', 'money#build>icons#build:0'],
    notes: expect.not.stringContaining('An order may be missing'),
  });
});

const SUMMARY = file('single-summary');

test.each<[string, string | Uint8Array]>([
  ["npm's banner", `\n> app@1.0.0 graph\n> turbo run build --dry=json\n\n${SUMMARY}`],
  ["Yarn's lines above and below", `yarn run v1.22.22\n$ turbo run build\n${SUMMARY}\n\u001b[2KDone in 0.31s.\n`],
  ['a line below', `${SUMMARY}\nDone in 0.31s.\n`],
  ['a log line in brackets', `[env] loaded {2}, from .env\n${SUMMARY}`],
  ["PowerShell's redirect", Buffer.from(`\uFEFF• turbo 2.11\n${SUMMARY}`.replaceAll('\n', '\r\n'), 'utf16le')],
  ['times in seconds', SUMMARY.replaceAll(/(Time": \d+)(\d{3})/g, '$1.$2')],
  ['no version', SUMMARY.replace('"turboVersion"', '"other"')],
])('%s changes no node', async (_, content) => {
  expect((await read(content)).efforts).toEqual({ gen: 0.361, build: 0.445, lint: 0.477 });
});

test('"reverse" is obeyed, with a note that it is not needed', async () => {
  expect(await read(SUMMARY, { reverse: true })).toMatchObject({
    edges: ['build>gen:0'],
    notes: expect.stringContaining('Leave out --reverse'),
  });
});

test.each([
  [
    'banner\n{"turboVersion":"2","tasks":[\n{"taskId":"ab"},{"taskId":"c","dependencies":["abb"]}]}',
    /line 3: .*mean "ab"/,
  ],
  ['{"turboVersion":"2","tasks":[{"taskId":"a"},\n{"taskId":"a"}]}', /line 2: Two tasks/],
  ['{"tasks":{"build":{"dependsOn":["^build"]}}}', /no graph.*turbo run --dry=json/],
  [`banner\n${SUMMARY.slice(0, SUMMARY.indexOf('"taskId"'))}`, /cut short/],
  [`${SUMMARY}\n${SUMMARY}`, /Expected the end of the file/],
])('bad file %# gets its line and cause', async (text, message) => {
  await expect(readGraph(text)).rejects.toMatchObject({ code: 'BAD_FILE', message: expect.stringMatching(message) });
});
