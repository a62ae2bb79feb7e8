import type { Trace } from 'dagwright';
import { readTrace, writeReport, writeTrace } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { sample } from '../fixtures/samples.js';

const STORED = sample('trace-v2-limits.json');
const trace = await readTrace(STORED);

test('a file with a tenant, a priority and limits is read, and written again as it was', () => {
  expect(trace).toEqual({ ...JSON.parse(STORED), format: undefined, version: undefined });
  expect(writeTrace(trace)).toBe(STORED);
});

test('a priority may be written as text, as any number may', async () => {
  expect(await readTrace(STORED.replace('-1.5', '"-1.5"'))).toEqual(trace);
});

test.each<[Partial<Trace>, number]>([
  [{ limits: [] }, 1],
  [{ tenant: '' }, 2],
  [{ priority: 1 }, 2],
  [{ limits: trace.limits }, 2],
  [{ waits: trace.waits }, 2],
])('a trace with %j has version %i', (change, version) => {
  const plain = { ...trace, tenant: undefined, priority: undefined, limits: undefined, waits: [] };
  expect(JSON.parse(writeTrace({ ...plain, ...change })).version).toBe(version);
});

test.each([
  ['"acme"', '["acme"]', /line 7: "tenant" should be a string/],
  ['-1.5', '"high"', /line 8: "priority" should be a number/],
  ['"per":100', '"per":-1', /line 11: "limits\[1].per"/],
])('a file with %s changed to %s is refused', async (right, wrong, message) => {
  await expect(readTrace(STORED.replace(right, wrong))).rejects.toThrow(message);
});

test('in the Chrome format, limits are counters of no machine', () => {
  const { traceEvents, otherData } = JSON.parse(writeTrace(trace, { format: 'chrome' }));
  const events: any[] = traceEvents;
  const names = new Map(events.filter(({ name }) => name === 'process_name').map(({ pid, args }) => [pid, args.name]));
  const counters: Record<string, string[]> = {};
  for (const { pid, name, ts, args } of events.filter(({ ph }) => ph === 'C')) {
    (counters[`${names.get(pid)}: ${name}`] ??= []).push(`${args.held} at ${ts / 1000}`);
  }
  expect(counters).toEqual({
    'a: cpu': ['1 at 0', '0 at 10', '1 at 100', '0 at 110'],
    'b: cpu': ['1 at 0', '0 at 10'],
    'limits: db': ['2 at 0', '0 at 10', '1 at 100', '0 at 110'],
    'limits: api in 100 ms': ['2 at 0', '1 at 100', '0 at 110'],
  });
  expect(events.find(({ ph }) => ph === 'b')).toMatchObject({ name: 'wait: limit', args: { detail: 'api' } });
  expect(otherData).toEqual({ tenant: 'acme', priority: -1.5 });
});

const reportOf = async (change: Partial<Trace>) =>
  (await writeReport({ trace: { ...trace, ...change } })).replaceAll('\u00a0', ' ');

test.each<[string, string | undefined, string]>([
  ['limit', 'api', 'The limit “api” bounded the run'],
  ['limit', 'api', 'Raising the limit “api” from 2 to 3 in 100 ms'],
  ['limit', undefined, 'Waiting under the limit “api”'],
  ['resources', 'db', 'Waiting for “db”, held elsewhere'],
  ['resources', undefined, 'Waiting for resources'],
])('the report of a wait for %s (%s) says: %s', async (reason: any, detail, sentence) => {
  expect(await reportOf({ waits: [{ ...trace.waits[0], reason, detail }] })).toContain(sentence);
});

test("the report names the tenant and the priority, and a user's text stays text", async () => {
  expect(await reportOf({})).toContain('tenant “acme” · priority -1.5');
  const name = '<img src=x>';
  const html = await reportOf({ tenant: name, waits: [{ ...trace.waits[0], reason: 'resources', detail: name }] });
  expect(html).not.toContain(name);
  expect(html.split('&#60;img src=x&#62;')).toHaveLength(4);
});
