import { properties } from 'dagwright';
import { readGraph, writeGraph } from 'dagwright/formats';
import { describe, expect, test } from 'vitest';
import { outlineOf, sample } from '../fixtures/samples.js';

const hintOf = async (text: string, reverse?: boolean) =>
  (await readGraph(text, { reverse })).notes.find((note) => note.includes('--reverse'));

describe('arrows that point at what is needed', () => {
  const TURBO = sample('turborepo/graph.dot');

  test.each([
    ['Turborepo', TURBO],
    ['Turborepo', `> app@1.0.0 graph\n> turbo run build --graph\n${TURBO}`],
    ['Terraform', 'digraph { subgraph "root" { "[root] disk.b (expand)" -> "[root] disk.a (expand)" } }'],
    ['Terraform', 'digraph G {\n  rankdir = "RL";\n  "disk.b" [label="disk.b"];\n  "disk.b" -> "disk.a";\n}'],
    ['Bazel', 'digraph mygraph { node [shape=box]; "//web:app" -> "//web:a.cc\\n//web:b.cc" "//web:app" -> "@z//:z" }'],
    ['CMake', 'digraph "shop" { subgraph clusterLegend { legendNode0 } "node0" -> "node1" }'],
    ['CMake', 'digraph "web" {\nnode [\n  fontsize = "12"\n];\n "node2" -> "node0" // web -> cart\n}'],
    ['Maven', 'digraph "shop:web:war:1.0" { "shop:web:war:1.0" -> "shop:cart:jar:1.0:compile" ; }'],
    ['Cargo', 'digraph {\n    0 [ label = "web" shape = box]\n    1 [ label = "cart" ]\n    0 -> 1 [ ]\n}'],
    ['Cargo', 'digraph dependencies {\n\tN0[label="web",shape=box];\n\tN0 -> N1[label=""];\n}'],
    ['dependency-cruiser', 'strict digraph "dependency-cruiser output"{ "src/a.js" -> "src/b.js" }'],
    ['madge', 'digraph G { "a.ts" -> "lib/b.ts" }'],
    ['modgraphviz', 'digraph gomodgraph { "web" -> "cart@v1.0.0" }'],
  ])('%s gets a note until it is reversed: %#', async (tool, text) => {
    expect(await hintOf(text)).toContain(`from ${tool},`);
    expect(await hintOf(text, true)).toBeUndefined();
  });

  test.each([
    'digraph G { rankdir=RL; a -> b }',
    'digraph dependencies { fetch -> build }',
    'digraph { node0 -> node1 }',
    'digraph snakemake_dag {\n0[label = "all"];\n1 -> 0 }',
    'digraph ninja { "0x5b" -> "0x5a" }',
  ])('%j gets none', async (text) => {
    expect(await hintOf(text)).toBeUndefined();
  });

  test('nor does a file that was reversed and written again', async () => {
    const { graph } = await readGraph(TURBO, { reverse: true });
    expect(await hintOf(writeGraph(graph, { format: 'dot' }))).toBeUndefined();
  });
});

describe('costs in another attribute', () => {
  const TEXT =
    'digraph G { graph [size="7,7"]\n 1 [alpha="0.1", size="300", Weight=9]\n 2 [size="40"]\n 1 -> 2 [size ="8"] }';

  test.each(['size', 'cost', 'flops'])('a note names %s, and the option reads it', async (name) => {
    const text = `digraph { node [fontsize=9, width=2]; a [${name}=3]; b [${name}="4"]; a -> b }`;
    expect((await readGraph(text)).notes.at(-1)).toContain(`--weight ${name}`);
    expect(properties((await readGraph(text, { weight: name })).graph).criticalPath).toBe(7);
  });

  test("it takes the place of Weight on nodes and edges, and leaves the drawing's own size alone", async () => {
    const { graph, notes } = await readGraph(TEXT, { weight: 'size' });
    expect(outlineOf(graph)).toEqual({ efforts: { 1: 300, 2: 40 }, edges: ['1>2:8'] });
    expect(notes).toEqual([expect.stringContaining('bandwidth')]);
  });

  test('a wrong name, a wrong value and a wrong format are refused', async () => {
    await expect(readGraph(TEXT, { weight: 'sise' })).rejects.toThrow('Did you mean "size"');
    await expect(readGraph(TEXT.replace('40', 'big'), { weight: 'size' })).rejects.toThrow(
      'line 3: Node "2" has the size',
    );
    await expect(readGraph(sample('graph-v1.json'), { weight: 'size' })).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
    });
  });
});
