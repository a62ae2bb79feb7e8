import { createEngine, Graph, type Task } from 'dagwright';
import { readTrace, writeTrace } from 'dagwright/formats';
import { threads } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sample } from '../fixtures/samples.js';
import { batched, tiny } from '../fixtures/tasks.js';

const STORED = sample('trace-v1.json');

test('a file of version 1 is read, and written again as it was', async () => {
  const trace = await readTrace(STORED);
  expect(trace).toEqual({ ...JSON.parse(STORED), format: undefined, version: undefined });
  expect(writeTrace(trace)).toBe(STORED);
});

test.each([
  ['"version": 1', '"version": 4', 'VERSION_MISMATCH', /line 3: /],
  ['"arguments":[4]', '"arguments":[6]', 'BAD_FILE', /line 21: .*an index below 6/],
  ['"start":0,"end":10', '"start":11,"end":10', 'BAD_FILE', /line 24: .*no earlier than its start/],
  ['"format"', '"traceEvents"', 'BAD_FILE', /is for Perfetto/],
])('a file with %s changed to %s is refused', async (right, wrong, code, message) => {
  await expect(readTrace(STORED.replace(right, wrong))).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

test('a run that was not traced gets the remedy', () => {
  expect(() => writeTrace(undefined as never)).toThrow('Run with { trace: true }');
});

test("in the Chrome format, attempts are slices of their worker's thread, in microseconds", async () => {
  const events: any[] = JSON.parse(writeTrace(await readTrace(STORED), { format: 'chrome' })).traceEvents;
  const threads = new Map(events.filter(({ name }) => name === 'thread_name').map(({ tid, args }) => [tid, args.name]));
  const slices = events
    .filter(({ ph }) => ph === 'X')
    .map(({ tid, ts, dur, args }) => [threads.get(tid), args.node, ts, dur]);
  expect(slices.slice(1, 3)).toEqual([
    ['left', 'train-a', 10_000, 45_000],
    ['right', 'train-b', 55_000, 35_000],
  ]);
  expect(events.filter(({ name }) => name === 'gpu').map(({ ts, args }) => [ts, args.held])).toEqual([
    [10_000, 1],
    [90_000, 0],
  ]);
  expect(events.filter(({ ph }) => ph === 'b').map(({ name }) => name)).toEqual([
    'wait: resources',
    'wait: backoff',
    'transfer',
  ]);
});

test('attempts that overlap on one worker get a thread each, as Perfetto needs', async () => {
  const trace = await readTrace(
    STORED.replace('"worker":1,"attempt":1,"ready":10,"start":55', '"worker":0,"attempt":1,"ready":10,"start":20'),
  );
  const events: any[] = JSON.parse(writeTrace(trace, { format: 'chrome' })).traceEvents;
  const threads = events.filter(({ name }) => name === 'train').map(({ tid }) => tid);
  expect(new Set(threads).size).toBe(2);
});

describe.each(['main', 'a thread'])('a real run on %s', (where) => {
  async function traceOf(callee: Task<[number]>, calls: number) {
    const tasks = new URL('../fixtures/tasks.js', import.meta.url);
    const engine = createEngine({
      resources: { gpu: 1 },
      transports: where === 'main' ? [] : [threads({ tasks, size: 1 })],
    });
    onTestFinished(() => engine.close());
    const graph = new Graph();
    for (let call = 0; call < calls; call++) graph.add(callee, [call]);
    const trace = (await engine.run(graph, { trace: true })).trace!;
    expect(await readTrace(writeTrace(trace))).toEqual(trace);
    return JSON.parse(writeTrace(trace, { format: 'chrome' })).traceEvents as any[];
  }

  test('reads back as it was, and short calls in turn do not overlap', async () => {
    const slices = (await traceOf(tiny, 3000))
      .filter(({ cat }) => cat === 'done')
      .sort((a, b) => a.ts - b.ts || a.dur - b.dur);
    expect(slices).toHaveLength(3000);
    expect(slices.slice(1).filter(({ ts }, at) => ts < slices[at].ts + slices[at].dur - 1e-6)).toEqual([]);
  });

  test("shows a group's cost once", async () => {
    const levels = (await traceOf(batched, 6)).filter(({ name }) => name === 'gpu').map(({ args }) => args.held);
    expect(new Set(levels)).toEqual(new Set([0, 1]));
  });
});
