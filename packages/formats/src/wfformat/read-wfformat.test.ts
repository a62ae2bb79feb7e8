import { properties, task } from 'dagwright';
import { readGraph } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { outlineOf, sample } from '../fixtures/samples.js';

const OLDEST = sample('workflow-v1.2.json');
const NEWEST = sample('workflow-v1.5.json');
const V1_3 = OLDEST.replace('1.2', '1.3').replace('"jobs"', '"tasks"');
const V1_4 = V1_3.replace('1.3', '1.4')
  .replaceAll('"runtime"', '"runtimeInSeconds"')
  .replaceAll('"size"', '"sizeInBytes"');

test.each([
  ['1.0', OLDEST.replace('1.2', '1.0')],
  ['1.1', OLDEST.replace('1.2', '1.1')],
  ['1.2', OLDEST],
  ['1.3', V1_3],
  ['1.4', V1_4],
  ['1.5', NEWEST],
  ['1.6', NEWEST.replace('1.5', '1.6').replace('"files"', '"metrics": { "numberOfTasks": 3 }, "files"')],
  ['1.5 with quoted numbers', NEWEST.replaceAll(/: ([\d.]+)/g, ': "$1"')],
  ['1.5 in UTF-16', Buffer.from(`\uFEFF${NEWEST}`, 'utf16le')],
])('in version %s, an edge carries the files that its ends share', async (_, content) => {
  const { graph, ...rest } = await readGraph(content);
  expect(rest).toEqual({ format: 'wfformat', unit: 's', bandwidth: Infinity, notes: [] });
  expect(outlineOf(graph)).toEqual({
    efforts: { crop_ID01: 2.5, crop_ID02: 4, join_ID03: 0 },
    edges: ['crop_ID01>join_ID03:300', 'crop_ID02>join_ID03:50'],
  });
  expect(properties(graph).tasks).toEqual({ crop: 2, join: 1 });
});

test.each(['1.7', '1.10'])('the later minor version %s is tried, with a note', async (version) => {
  const { graph, notes } = await readGraph(NEWEST.replace('1.5', version));
  expect(properties(graph).effort).toBe(6.5);
  expect(notes).toEqual([`WfFormat ${version} is newer than this dagwright, and was read as 1.6.`]);
});

function workflow(layout: 'whole' | 'split', programs: Record<string, string>, names = Object.keys(programs)) {
  const tasks = Object.entries(programs).map(([id, program], at) => ({ id, name: names[at], command: { program } }));
  return JSON.stringify({
    workflow: layout === 'whole' ? { tasks } : { specification: { tasks }, execution: { tasks } },
  });
}
const tasksOf = async (text: string, tasks?: object) => properties((await readGraph(text, { tasks })).graph).tasks;
const PROGRAMS = { map_left_ID1: 'map', map_right_ID2: '/opt/bin/map', merge_all_ID3: 'merge' };

test.each(['whole', 'split'] as const)('%s tasks whose names all differ go by their programs', async (layout) => {
  expect(await tasksOf(workflow(layout, PROGRAMS))).toEqual({ map: 2, merge: 1 });
});

test('before there were commands, they go by the first word of their names', async () => {
  const jobs = Object.keys(PROGRAMS).map((name) => ({ name }));
  expect(await tasksOf(JSON.stringify({ schemaVersion: '1.0', workflow: { jobs } }))).toEqual({ map: 2, merge: 1 });
});

test('names stay if they group the tasks, if programs say nothing, or if code is bound to them', async () => {
  expect(await tasksOf(workflow('split', PROGRAMS, ['x', 'x', 'y']))).toEqual({ x: 2, y: 1 });
  const scripts = { a: 'python3', b: 'python3', c: 'cd out && make', d: 'cd out && make' };
  expect(await tasksOf(workflow('split', scripts))).toEqual({ a: 1, b: 1, c: 1, d: 1 });
  const bound = ['map_left', 'map_right', 'merge_all'].map((name) => task({ name, run: () => name }));
  expect(await tasksOf(workflow('split', PROGRAMS), bound)).toEqual({ map_left: 1, map_right: 1, merge_all: 1 });
});

test('a workflow that never ran gets a default runtime, and says so', async () => {
  const { graph, notes } = await readGraph(NEWEST.replace('"execution"', '"other"'));
  expect(properties(graph).effort).toBe(3);
  expect(notes).toEqual(['No runtime for 3 of 3 tasks: the default, 1 s, was used.']);
});

test.each([
  [OLDEST.replace('"crop_ID02"]', '"crop_ID2"]'), /line 6: .* no such task. Did you mean "crop_ID02"/],
  [OLDEST.replace('2.5', '-1'), /line 10: "workflow.jobs\[1\].runtime" should be a number/],
  [OLDEST.replace('2.5', '"2,5"'), /line 10: .* but is "2,5"/],
  [OLDEST.replace('"name": "crop_ID02"', '"name": "crop_ID01"'), /line 14: Two tasks are called "crop_ID01"/],
  [OLDEST.replace('"1.2"', '"2.0"'), /line 3: WfFormat 2.0 is not known/],
  [OLDEST.replace('2.5,', '2.5'), /line 10: Expected a comma/],
  [NEWEST.replace('"join_ID03"', '1234567890123456789'), /line 7: .*too many digits/],
  [NEWEST.slice(0, 150), /line 7: /],
  [`// saved today\n${NEWEST}`, /line 1: JSON allows no comment/],
  ['{"name": "x"}', /line 1: This JSON is no graph/],
])('bad file %# gets its line and cause', async (text, message) => {
  await expect(readGraph(text)).rejects.toMatchObject({ code: 'BAD_FILE', message: expect.stringMatching(message) });
});

test('a cycle and endless nesting get their own codes', async () => {
  const cyclic = OLDEST.replace('"parents": []', '"parents": ["join_ID03"]');
  await expect(readGraph(cyclic)).rejects.toMatchObject({ code: 'CYCLE' });
  await expect(readGraph('['.repeat(100_000))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
});
