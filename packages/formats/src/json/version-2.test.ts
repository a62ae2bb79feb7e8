import { createEngine, expansion, Graph, task } from 'dagwright';
import { readGraph, writeGraph } from 'dagwright/formats';
import { applyMeasurements } from 'dagwright/optimizers';
import { expect, test } from 'vitest';
import { storable, tasks } from '../fixtures/growing-graphs.js';
import { sample } from '../fixtures/samples.js';

const STORED = sample('graph-v2.json');
const { add, fib, wait } = tasks;
const run = (graph: Graph) => createEngine().run(graph, { inputs: { x: 7 }, trace: true });

function fileOf(build: (graph: Graph) => unknown) {
  const graph = new Graph();
  build(graph);
  return writeGraph(graph);
}

test('a file of version 2 is written again as it was, with its tasks or without', async () => {
  expect(writeGraph(storable())).toBe(STORED);
  for (const options of [{}, { tasks }]) {
    const { graph, notes } = await readGraph(STORED, options);
    expect([writeGraph(graph), notes]).toEqual([STORED, []]);
  }
});

test('a file of version 2 runs', async () => {
  const result = await run((await readGraph(STORED, { tasks })).graph);
  expect([result.get('spared'), result.get('clean')]).toEqual([undefined, 'clean']);
  expect(result.get('all')).toEqual({ lists: [[[1, 1, 2]], { sums: [9, 10] }], doubled: [2, 4, 6] });
});

test('fields and expansions keep what was measured of them', async () => {
  const text = writeGraph(applyMeasurements(storable(), (await run(storable())).trace));
  expect(writeGraph((await readGraph(text)).graph)).toBe(text);
});

test.each<[string, number, (graph: Graph) => unknown]>([
  ['a list of nodes', 1, (graph) => graph.add(wait, [[graph.input('x'), [1]]])],
  ['options that say nothing', 1, (graph) => graph.add(wait, [1], { after: [], always: false, transient: false })],
  ['a deep node', 2, (graph) => graph.add(wait, [[[graph.input('x')]]])],
  ['after', 2, (graph) => graph.add(wait, [1], { after: [graph.input('x')] })],
  ['transient', 2, (graph) => graph.add(wait, [1], { transient: true })],
  ['a field', 2, (graph) => graph.field(graph.input<number[]>('x'), 0)],
  ['an expansion', 2, (graph) => graph.add(fib, [1])],
  ['each', 2, (graph) => graph.each(wait, [])],
  ['backoff', 2, (graph) => graph.add(task({ name: 'slow', backoff: () => 1, run: () => 0 }))],
])('a graph with %s has version %i', async (_, version, build) => {
  const text = fileOf(build);
  expect(JSON.parse(text).version).toBe(version);
  expect(writeGraph((await readGraph(text)).graph)).toBe(text);
});

test.each<[RegExp, (graph: Graph) => unknown]>([
  [/"a" has a "fallback".*named expansion/, (graph) => graph.add(wait, [1], { id: 'a', fallback: () => 0 })],
  [/"a" has a "fallback"/, (graph) => graph.each(wait, [1], { id: 'a', fallback: () => 0 })],
  [/"a" comes from graph\.expand.*Name it/, (graph) => graph.expand([], () => 0, { id: 'a' })],
])('code is refused: %s', (message, build) => {
  expect(() => fileOf(build)).toThrow(
    expect.objectContaining({ code: 'NOT_CLONEABLE', message: expect.stringMatching(message) }),
  );
});

test('an argument is written only as deep as it can be read', async () => {
  const nested = (key: string) => (graph: Graph) =>
    graph.add(wait, [Array.from({ length: 499 }).reduce((inner) => ({ [key]: inner }), graph.input('x'))]);
  expect(writeGraph((await readGraph(fileOf(nested('plain')))).graph)).toBe(fileOf(nested('plain')));
  expect(() => fileOf(nested('$tagged'))).toThrow('nests too deep');
});

test('two expansions cannot have one name', async () => {
  const twin = expansion({ name: 'fib', build: () => 0 });
  expect(() => fileOf((graph) => [graph.add(fib, [1]), graph.add(twin)])).toThrow('two expansions named "fib"');
  await expect(readGraph(STORED, { tasks: { ...tasks, twin } })).rejects.toThrow('named "fib"');
});

test('an expansion is bound as a task is', async () => {
  const read = (text: string) => readGraph(text, { tasks });
  await expect(read(STORED.replaceAll('"fib"', '"fibb"'))).rejects.toMatchObject({
    code: 'UNSATISFIABLE',
    message: expect.stringContaining('Did you mean "fib"?'),
  });
  await expect(read(STORED.replace('"expansion":"fib"', '"function":"fib"'))).rejects.toThrow('it is an expansion');
  expect((await read(STORED.replace('"version":"3"', '"version":"2"'))).notes).toEqual([
    'Expansion "fib" had version 2 when the file was written, and now has 3.',
  ]);
  const { graph } = await readGraph(fileOf((own) => own.add(fib, [1])));
  await expect(createEngine().run(graph)).rejects.toThrow('The code of "fib" is not at hand');
});

test('a stand-in does not pass over its task\'s "retryIf" in silence', async () => {
  const picky = task({ name: 'picky', retries: 3, retryIf: () => false, run: () => 0 });
  const { graph } = await readGraph(fileOf((own) => own.add(picky)));
  const engine = createEngine({ backoff: 0 });
  const warnings: string[] = [];
  engine.on('warning', ({ message }) => warnings.push(message));
  await expect(engine.run(graph)).rejects.toMatchObject({ failures: [{ attempts: 1 }] });
  expect(warnings).toEqual([expect.stringContaining('"retryIf" of "picky" is not at hand')]);
});

test('a node that is only in an "after" is an output without being listed', () => {
  expect(fileOf((graph) => graph.add(add, [1, 2], { after: [graph.add(wait, [1])] }))).not.toContain('alsoOutputs');
});

test.each([
  ['"when":"no"', '"when":"nope"', /There is no node "nope"/],
  ['"when":"no"', '"when":false', /a string/],
  ['"when":"no"', '"fallback":"zero"', /"fallback" is code/],
  ['"after":["all"]', '"after":"all"', /an array/],
  ['"always":true', '"always":"yes"', /true or false/],
  ['"retryIf":"code"', '"retryIf":true', /one of "code"/],
  ['"backoff":5', '"backoff":-5', /backoff/],
  ['"version":"3"', '"verison":"3"', /Did you mean "version"/],
  ['{"$node":"row"},"items"', '"items"', /a node and a key/],
  ['"args":[[1,2],', '"args":[12,', /starts with an array or a node/],
  ['"each":{"task":"add"', '"each":{"tsak":"add"', /Did you mean "task"/],
  ['"each":{"task":"add"', '"task":"add","each":{"task":"add"', /Move it into "each"/],
  ['"expansion":"fib","retries":1', '"expansion":"fib","pin":"main"', /cannot have "pin"/],
  ['"expansion":"fib","args"', '"expansion":"fib","task":"add","args"', /only one of/],
])('a file with %s changed to %s is refused, with the line', async (right, wrong, message) => {
  const line = STORED.slice(0, STORED.indexOf(right)).split('\n').length;
  const error = await readGraph(STORED.replace(right, wrong)).catch((caught) => caught);
  expect(error).toMatchObject({ code: 'BAD_FILE', message: expect.stringMatching(message) });
  expect(error.message).toContain(`line ${line}:`);
});
