import { writeReport } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { RETRIES, runVirtually, type NodeScript, type Script } from '../fixtures/virtual-run.js';

const many = (count: number, node: NodeScript) => Array.from({ length: count }, () => node);
const local = (capacity = {}, workers = 0) => ({ local: { capacity, workers } });
const FATAL = RETRIES + 1;

async function sectionsOf(script: Script) {
  const html = await writeReport({ trace: await runVirtually(script) });
  return (id: string) =>
    new RegExp(`<section id="${id}".*?</section>`, 's')
      .exec(html)![0]
      .replaceAll(/<[^>]*>/g, ' ')
      .replaceAll(/\s+/g, ' ')
      .trim();
}

test.each<[string, Script, RegExp]>([
  [
    'the part of a cost that was full during the wait',
    {
      machines: local({ cpu: 2, gpu: 1 }),
      nodes: [
        ...many(4, { task: 'prepare', time: 30, cost: { cpu: 1 } }),
        ...many(6, { task: 'train', time: 300, cost: { cpu: 1, gpu: 1 } }),
      ],
    },
    /^Raising “gpu” from 1 to 2 would save .* A lack of “gpu” bounded the run: .* (1\.5\d* s) .* Waiting for “gpu” \1/,
  ],
  [
    'the task on the chain, not that with the most work',
    {
      machines: local(),
      nodes: [
        { task: 'compile', time: 600 },
        { task: 'pack', time: 50, uses: [0] },
        ...many(30, { task: 'lint', time: 100 }),
      ],
    },
    /^Making “compile” twice as fast would save 300 ms \(46%\)\. Its dependencies (?!.*lint)/,
  ],
  [
    'the task whose retries it waited for',
    {
      machines: local(),
      backoff: 100,
      nodes: [{ task: 'upload', time: 100, failures: 3 }, ...many(30, { task: 'lint', time: 100 })],
    },
    /^Avoiding the retries of “upload” would save 600 ms \(86%\)\. Retries bounded the run: .* 600 ms (?!.*lint)/,
  ],
  [
    'a second gpu, and no worker',
    {
      machines: local({ gpu: 1 }, 4),
      nodes: [{ task: 'load', time: 500 }, ...many(2, { task: 'train', time: 500, uses: [0], cost: { gpu: 1 } })],
    },
    /^Raising “gpu” from 1 to 2 would save 500 ms \(33%\)\. A lack of “gpu” (?!.*worker)/,
  ],
  [
    'a task whose calls held what the last node waited for',
    { machines: local({}, 3), nodes: [...many(9, { task: 'heavy', time: 100 }), { task: 'last', time: 10 }] },
    /^Making “heavy” twice as fast .* 300 ms \(97%\) waiting for a worker\. Other calls of “heavy” held them up.* Waiting for a worker 300 ms 97%/,
  ],
  [
    'a group that did not fill',
    {
      machines: local(),
      tasks: { embed: { group: { size: 8, wait: 900 } } },
      nodes: many(3, { task: 'embed', time: 100 }),
    },
    /^Lowering the wait for groups of “embed” to 0 ms would save 900 ms .* Waiting for groups bounded the run.* to fill 900 ms 90%/,
  ],
  [
    "a tenant's limit",
    {
      machines: local({ cpu: 8 }),
      tenantLimit: { cpu: 1 },
      nodes: many(4, { task: 'step', time: 100, cost: { cpu: 1 } }),
    },
    /^Raising the tenant’s limit on “cpu” from 1 to 2 would save 200 ms .* Waiting under the tenant’s limit on “cpu” 300 ms/,
  ],
])('the headline agrees with the breakdown, and names %s', async (_, script, text) => {
  expect((await sectionsOf(script))('summary')).toMatch(text);
});

const idsIn = (text: string) => new Set(text.match(/\bn\d+\b/g));

test('a failed run lists every failure, and every skipped node under its cause', async () => {
  const reads = Array.from({ length: 100 }, (_, at) => ({
    task: 'read',
    time: 10 + at,
    failures: at === 3 || at === 7 ? FATAL : 0,
  }));
  const uses = Array.from({ length: 100 }, (_, at) => ({
    task: 'use',
    time: 1,
    uses: [at < 20 ? 3 : at < 33 ? 7 : at],
  }));
  const nodes = [...reads, ...uses, { task: 'join', time: 1, uses: uses.map((_, at) => 100 + at) }];
  const section = await sectionsOf({ machines: local(), nodes, onError: 'continue' });
  expect(section('summary')).toMatch(
    /^The run failed\. Node “n3” failed: .* Node “n7” failed: .* 34 nodes never started/,
  );
  expect(section('unfinished')).toMatch(
    /21 nodes never started: skipped after the failure of n3 n100 .* n200 13 nodes .* of n7 n120 /,
  );
  expect(idsIn(section('unfinished')).size).toBe(34 + 2);
  expect(section('graph')).toMatch(/read × 100 · 2 failed .* use × 33 · not run .*use × 67 · 67 ms/);
});

test('no number of failures or skipped nodes leaves one unlisted', async () => {
  const reads = many(120, { task: 'read', time: 1, failures: FATAL });
  const nodes = [...reads, ...Array.from({ length: 600 }, (_, at) => ({ task: 'use', time: 1, uses: [at % 120] }))];
  const section = await sectionsOf({ machines: local(), nodes, onError: 'continue' });
  expect(section('summary')).toContain('117 more nodes failed');
  expect(idsIn(section('failures')).size).toBe(120);
  expect(idsIn(section('unfinished')).size).toBe(720);
});

test.each<[Partial<Script>, number, string]>([
  [{}, FATAL, '1 node never started: the run stopped at the failure of n0 n2 1 node cancelled while running n1'],
  [{ abortAt: 50 }, 0, '1 node never started: the run was cancelled first n2 1 node cancelled while running n1'],
])('nodes that a stop with %j kept from finishing are listed too', async (stop, failures, text) => {
  const nodes = [
    { task: 'quick', time: 1, failures },
    { task: 'slow', time: 100 },
    { task: 'next', time: 1, uses: [1] },
  ];
  expect((await sectionsOf({ machines: local(), nodes, ...stop }))('unfinished')).toContain(text);
});
