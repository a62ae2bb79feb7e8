import { Graph, type Trace, type TraceAttempt } from 'dagwright';
import { readTrace, writeReport } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { AWKWARD_IDS, sample } from '../fixtures/samples.js';

const trace = await readTrace(sample('trace-v2.json'));

function section(html: string, id: string) {
  const [part] = new RegExp(`<section id="${id}".*?</section>`, 's').exec(html)!;
  return part
    .replaceAll(/<[^>]*>/g, ' ')
    .replaceAll('&#39;', "'")
    .replaceAll(/\s+/g, ' ');
}

const attempt = (node: number, start: number, end: number, more: Partial<TraceAttempt> = {}): TraceAttempt => ({
  node,
  worker: 0,
  attempt: 1,
  ready: start,
  start,
  end,
  outcome: 'done',
  ...more,
});

test('the critical path goes through children, a node that was not called, and an "after"', async () => {
  const html = await writeReport({ trace });
  expect(section(html, 'critical-path').match(/[a-z][\w/#]+(?= \d+%)/g)).toEqual([
    'site',
    'site/list',
    'site/pages',
    'site/pages/get#1',
    'log',
    'clean',
  ]);
  expect(section(html, 'summary')).toMatch(
    /Making “get” twice as fast would save 25 ms.* dependencies bounded the run, on a chain of 6 nodes.* went Running 100 ms 100% Along/,
  );
  expect(html.match(/class="edge[^"]* critical"/g)).toHaveLength(6);
});

test('children stand under their parent in the table and in the drawing', async () => {
  const html = await writeReport({ trace });
  expect(section(html, 'expansions')).toContain('site 62% 0 62 ms 82 ms 4 pages 51% 11 ms 51 ms 71 ms 2');
  expect(section(html, 'graph')).toMatch(/alert not called .* get#1 50 ms/);
  const numbers = (pattern: RegExp) => Array.from(html.matchAll(pattern), (match) => match.slice(1).map(Number));
  const centres = numbers(/data-node="(\d+)" transform="translate\((\S+) (\S+)\)"/g);
  const framed = numbers(/class="frame" x="(\S+)" y="(\S+)" width="(\S+)" height="(\S+)"/g).map(
    ([left, top, width, height]) =>
      centres.filter(([, x, y]) => x > left && x < left + width && y > top && y < top + height).map(([node]) => node),
  );
  expect(framed).toEqual([
    [0, 4, 5, 6, 7],
    [5, 6, 7],
  ]);
});

test('the time of a child that was built in vain goes to retries', async () => {
  const nodes = [trace.nodes[0], trace.nodes[4]];
  const attempts = [
    attempt(0, 0, 1),
    attempt(1, 1, 80, { outcome: 'failed' }),
    attempt(0, 80, 81, { attempt: 2 }),
    attempt(1, 81, 100),
  ];
  expect(section(await writeReport({ trace: { ...trace, nodes, attempts } }), 'summary')).toMatch(
    /Retries bounded the run.* Running 20 ms 20% Failed attempts 80 ms/,
  );
});

test('of a graph, an "after" is on the critical path, and is drawn dashed', async () => {
  const graph = new Graph();
  graph.add(Date.now, [], { after: [graph.add(Date.now)] });
  expect(await writeReport({ graph })).toContain('class="edge order critical"');
});

function nested(ids: readonly string[]): Trace {
  const nodes = ids.map((id, node) => ({
    id,
    task: 'deeper',
    cost: {},
    arguments: [],
    ...(node > 0 && { parent: node - 1 }),
  }));
  return { ...trace, duration: ids.length, nodes, attempts: ids.map((_, node) => attempt(node, node, node + 1)) };
}

test.each([150, 100_000])('children may nest %i deep', async (length) => {
  const html = await writeReport({ trace: nested(Array.from({ length }, (_, node) => `level ${node}`)) });
  expect(section(html, 'summary')).toContain(`on a chain of ${length.toLocaleString('en')} nodes`);
});

test("an expansion's id stays text", async () => {
  const html = await writeReport({ trace: nested(AWKWARD_IDS) });
  expect(html.slice(html.indexOf('<main>'), html.indexOf('</main>'))).not.toMatch(/<img|<b>bold|<\/script/);
});
