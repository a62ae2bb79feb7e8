import { createEngine, Graph, task } from 'dagwright';
import { readGraph, writeGraph } from 'dagwright/formats';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AWKWARD_IDS, outlineOf, sample } from '../fixtures/samples.js';

const STORED = sample('graph-v1.json');

const scale = task({ name: 'scale', version: 2, run: (value: number, by: number) => value * by });
const total = task({ name: 'total', run: (values: number[]) => values.reduce((sum, value) => sum + value) });
function describe({ sum, since, big }: { sum: number; since: Date; big: bigint }) {
  return `${sum} since ${since.getUTCFullYear()}, ${typeof big}`;
}
const tasks = { scale, total, describe };
const take = task({ name: 'take', run: (value: unknown) => value });

async function throughFile(constant: unknown) {
  const graph = new Graph();
  graph.add(take, [constant]);
  return (await readGraph(writeGraph(graph))).graph.view().bind(0, [])[0];
}

test('a file of version 1 keeps every setting, and is written again as it was', async () => {
  const { graph, bandwidth } = await readGraph(STORED);
  const view = graph.view();
  expect(view.settings(view.indexOf('triple'))).toEqual({
    cost: { cpu: 0.5 },
    effort: 3,
    size: 8,
    retries: 1,
    timeout: Infinity,
    priority: -1,
    pin: undefined,
    collocate: view.indexOf('double'),
  });
  expect(writeGraph(graph, { bandwidth })).toBe(STORED);
});

test('nodes bind to tasks by name, whatever these are exported as', async () => {
  const view = (await readGraph(STORED, { tasks: { a: scale, b: total, describe } })).graph.view();
  expect(['double', 'sum', 'label'].map((id) => view.callee(view.indexOf(id)))).toEqual([scale, total, describe]);
});

test('a file of version 1 runs, and returns the outputs that it was written with', async () => {
  const { graph } = await readGraph(STORED, { tasks });
  const result = await createEngine().run(graph, { inputs: { x: 10 } });
  expect([result.get('sum'), result.get('label')]).toEqual([51, '51 since 2024, bigint']);
});

test('a task that is missing is refused, and one of another version is noted', async () => {
  await expect(readGraph(STORED.replaceAll('"total"', '"totl"'), { tasks })).rejects.toMatchObject({
    code: 'UNSATISFIABLE',
    message: expect.stringContaining('Did you mean "total"?'),
  });
  expect((await readGraph(STORED.replace('"2"', '"1"'), { tasks })).notes).toEqual([
    'Task "scale" had version 1 when the file was written, and now has 2.',
  ]);
});

test('a task without an entry gets the defaults, and a note', async () => {
  expect((await readGraph(STORED.replace('"task":"scale"', '"task":"Scale"'))).notes).toEqual([
    '"tasks" has no entry for "Scale": the defaults, effort 1 and size 0, were used. Did you mean "scale"?',
  ]);
});

test('a function without a name of its own is never bound to the wrong code', async () => {
  const graph = new Graph();
  const [one, two] = [1, 2].map((value) => Object.defineProperty(() => value, 'name', { value: 'same' }));
  graph.add(one);
  graph.add(two);
  await expect(readGraph(writeGraph(graph), { tasks: [one] })).rejects.toThrow('Make it a task');
});

test('any constant that can be cloned comes back equal in type and value', async () => {
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withSparseArray: true,
    withNullPrototype: true,
    key: fc.constantFrom('a', '$node', '$object', '__proto__', ''),
  });
  const property = fc.asyncProperty(anything, async (value) => {
    expect(fc.stringify(await throughFile(value))).toBe(fc.stringify(value));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  for (const value of [-0, Buffer.from('pooled'), /a\//gi, new URL('file:///a'), { $node: 'x' }, '\ud800\0']) {
    expect(await throughFile(value)).toStrictEqual(value);
  }
});

test('a constant that a file cannot hold is refused, with its node', async () => {
  const loop: Record<string, unknown> = {};
  loop.inner = { loop };
  for (const value of [() => 0, Symbol(), new (class Point {})(), loop]) {
    await expect(throughFile(value)).rejects.toMatchObject({
      code: 'NOT_CLONEABLE',
      message: expect.stringContaining('Node "take'),
    });
  }
});

test('any id survives', async () => {
  const graph = new Graph();
  graph.add(take, [AWKWARD_IDS.map((id) => graph.input(id))]);
  expect(outlineOf((await readGraph(writeGraph(graph))).graph)).toEqual(outlineOf(graph));
});

test.each([
  ['"version": 1', '"version": 4', 'VERSION_MISMATCH', /line 3: .*Upgrade dagwright/],
  ['"priority"', '"priorty"', 'BAD_FILE', /line 12: .*Did you mean "priority"/],
  ['{"$node":"triple"}', '{"$node":"tripel"}', 'BAD_FILE', /line 13: There is no node "tripel"/],
  ['"id":"label"', '"id":"sum"', 'BAD_FILE', /line 14: .*"sum"/],
  ['2024-02-29T12:00:00.000Z', '01/02/2024', 'BAD_FILE', /line 14: .*a time such as/],
  ['"retries":1', '"retries":1.5', 'BAD_FILE', /line 6: .*"retries"/],
  ['[4,6]', '[4]', 'BAD_FILE', /line 13: .*edgeSizes/],
  ['{"$node":"x"},2', '{"$node":"sum"},2', 'CYCLE', /double/],
])('a file with %s changed to %s is refused', async (right, wrong, code, message) => {
  await expect(readGraph(STORED.replace(right, wrong))).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

test('a constant that a number cannot hold is refused by its line, and every number that is written reads back', async () => {
  const graph = new Graph();
  graph.add(Math.max, [2 ** 60, 1e21, 5e-324, 0.1 + 0.2, 7]);
  const text = writeGraph(graph);
  expect(writeGraph((await readGraph(text)).graph)).toBe(text);
  await expect(readGraph(text.replace(',7]', ',1234567890123456789]'))).rejects.toThrow(
    /line \d+: .*6789 would become/,
  );
});
