import { createEngine, Graph } from 'dagwright';
import { readTrace, writeReport, writeTrace } from 'dagwright/formats';
import { validateTrace } from 'dagwright/testing';
import { threads } from 'dagwright/transports';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventful, tasks } from '../fixtures/growing-graphs.js';
import { sample } from '../fixtures/samples.js';

const STORED = sample('trace-v2.json');

test('a file of version 2 is read, and written again as it was', async () => {
  const trace = await readTrace(STORED);
  expect(trace).toEqual({ ...JSON.parse(STORED), format: undefined, version: undefined });
  expect(writeTrace(trace)).toBe(STORED);
});

test.each([
  ['"parent":0', '"parent":99', /an index below/],
  ['"parent":0', '"parent":4', /go round in a circle/],
  ['"after":[0]', '"after":0', /an array/],
  ['"notCalled":true', '"notCalled":1', /true or false/],
])('a file with %s changed to %s is refused, with the line', async (right, wrong, message) => {
  const line = STORED.slice(0, STORED.indexOf(right)).split('\n').length;
  const error = await readTrace(STORED.replace(right, wrong)).catch((caught) => caught);
  expect(error).toMatchObject({ code: 'BAD_FILE', message: expect.stringMatching(message) });
  expect(error.message).toContain(`line ${line}:`);
});

test('in the Chrome format, an expansion has a span that covers its child', async () => {
  const events: any[] = JSON.parse(writeTrace(await readTrace(STORED), { format: 'chrome' })).traceEvents;
  const { pid } = events.find(({ args }) => args?.name === 'expansions');
  expect(events.filter((event) => event.pid === pid && event.ph !== 'M').map(({ name, ts }) => [name, ts])).toEqual([
    ['crawl', 0],
    ['crawl', 62_000],
    ['each', 11_000],
    ['each', 62_000],
  ]);
  expect(events.find(({ args }) => args?.node === 'site/pages/get#1').args.parent).toBe('site/pages');
});

describe.each(['main', 'threads'])('a real run on %s', (where) => {
  async function traceOf(graph: Graph) {
    const module = new URL('../fixtures/growing.js', import.meta.url);
    const engine = createEngine({
      backoff: 0,
      transports: where === 'main' ? [] : [threads({ tasks: module, size: 2 })],
    });
    onTestFinished(() => engine.close());
    const { trace } = await engine.run(graph, { trace: true }).catch((error) => error.partial);
    validateTrace(trace);
    expect(await readTrace(writeTrace(trace))).toEqual(trace);
    return trace;
  }

  test('that grows is valid, reads back as it was, and has a report', async () => {
    const trace = await traceOf(eventful());
    expect(trace.outcome).toBe('done');
    const html = await writeReport({ trace });
    for (const text of [
      'A fallback gave the value of 2 nodes.',
      'spared 1 call.',
      '1 attempt failed and was tried again.',
    ])
      expect(html).toContain(text);
    expect(html.match(/failed(, fell back|, tried again)?<\/span>/g)!.sort()).toEqual([
      'failed, fell back</span>',
      'failed, fell back</span>',
      'failed, tried again</span>',
    ]);
  });

  test('that fails blames the failure that nothing made good, and is valid with its clean-up', async () => {
    const graph = eventful();
    const skipped = graph.add(tasks.wait, [graph.add(tasks.fail, [], { id: 'hard', after: ['last'] })]);
    graph.add(tasks.wait, [0], { after: [skipped], always: true });
    expect(await writeReport({ trace: await traceOf(graph) })).toContain('Node “hard” failed');
  });
});
