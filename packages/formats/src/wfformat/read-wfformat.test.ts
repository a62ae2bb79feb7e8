import { properties } from 'dagwright';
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
  ['1.2', OLDEST],
  ['1.3', V1_3],
  ['1.4', V1_4],
  ['1.5', NEWEST],
  ['1.5 with quoted numbers', NEWEST.replaceAll(/: ([\d.]+)/g, ': "$1"')],
  ['1.5 in UTF-16', Buffer.from(`\uFEFF${NEWEST}`, 'utf16le')],
])('in version %s, an edge carries the files that its ends share', async (_, content) => {
  const { graph, ...rest } = await readGraph(content);
  expect(rest).toEqual({ format: 'wfformat', bandwidth: Infinity, notes: [] });
  expect(outlineOf(graph)).toEqual({
    efforts: { crop_ID01: 2.5, crop_ID02: 4, join_ID03: 0 },
    edges: ['crop_ID01>join_ID03:300', 'crop_ID02>join_ID03:50'],
  });
  expect(properties(graph).tasks).toEqual({ crop: 2, join: 1 });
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
