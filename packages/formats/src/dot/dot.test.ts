import { Graph, properties, task } from 'dagwright';
import { readGraph, writeGraph } from 'dagwright/formats';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AWKWARD_IDS, outlineOf } from '../fixtures/samples.js';

const read = async (content: string | Uint8Array) => outlineOf((await readGraph(content)).graph);

const PLAIN = 'digraph "café" {\n  a [Weight=2];\n  é [Weight=3.5];\n  a -> é [Weight=7];\n}\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('reading DOT', () => {
  test.each<[string, string | Uint8Array]>([
    ['nothing', PLAIN],
    ['a byte-order mark', Buffer.from(`\uFEFF${PLAIN}`)],
    ['UTF-16', utf16(`\uFEFF${PLAIN}`)],
    ['UTF-16 without a mark', utf16(PLAIN)],
    ['big-endian UTF-16', utf16(`\uFEFF${PLAIN}`).swap16()],
    ['Windows-1252', Buffer.from(PLAIN, 'latin1')],
    ['CRLF', PLAIN.replaceAll('\n', '\r\n')],
    ['no-break spaces', PLAIN.replaceAll(' ', '\u00a0')],
    ['quoted numbers', PLAIN.replaceAll(/=([\d.]+)/g, '="$1"')],
    ['exponents', PLAIN.replace('=2', '=0.2e+1')],
    ['mixed letter cases', PLAIN.replace('Weight', 'weight').replace('Weight', '"WEIGHT"')],
    ['a default in another case', PLAIN.replace('a [Weight=2]', 'node [weight=2]; a')],
    ['comments', `# 1 "x.gv"\n// a -> z\n${PLAIN.replace(';', '; /* } */')}// end`],
  ])('%s changes nothing', async (_, content) => {
    expect(await read(content)).toEqual({ efforts: { a: 2, é: 3.5 }, edges: ['a>é:7'] });
  });

  test.each([
    [
      'Graphviz: chains, groups, ports, defaults and HTML labels',
      'strict digraph { edge [Weight=2]; a:p:n -> {b c} -> d; a -> b; subgraph cluster_x { e [label=<<b>x -- {y</b>>] } "f" + "g" }',
      { nodes: 6, edges: 4, data: 8 },
    ],
    [
      'Snakemake',
      'digraph snakemake_dag {\n graph[bgcolor=white, margin=0];\n 0[label = "all", style="rounded"];\n' +
        ' 1[label = "align\\nsample: A"];\n 2[label = "align\\nsample: B"];\n 1 -> 0\n 2 -> 0\n}   \n',
      { nodes: 3, edges: 2, tasks: { all: 1, align: 2 } },
    ],
    [
      'Nextflow',
      'digraph "dag" {\nv0 [shape=point,label="",xlabel="Channel.of"];\nv1 [label="TRIM"];\nv0 -> v1 [label="reads"];\n}',
      { nodes: 2, edges: 1, tasks: { node: 1, TRIM: 1 } },
    ],
    [
      'Terraform',
      'digraph {\n compound = "true"\n subgraph "root" {\n "[root] web (expand)" -> "[root] provider[\\"a/b\\"]"\n }\n}',
      { nodes: 2, edges: 1 },
    ],
    [
      'Ninja',
      'digraph ninja {\nrankdir="LR"\n"0x5a" [label="C:\\\\out\\\\"]\n"0x5b" -> "0x5a" [arrowhead=none style=dotted]\n}',
      { nodes: 2, edges: 1 },
    ],
  ])('takes what is written by %s', async (_, text, expected) => {
    expect(properties((await readGraph(text)).graph)).toMatchObject(expected);
  });

  test("says that CMake's legend is counted, and turns its arrows round on request", async () => {
    const text = 'digraph { subgraph clusterLegend { legendNode0 }\n "node1" -> "node0" // app -> lib\n}';
    const { graph, notes } = await readGraph(text, { reverse: true });
    expect(outlineOf(graph).edges).toEqual(['node0>node1:0']);
    expect(notes.at(-1)).toContain("CMake's legend makes up 1 of 3 nodes");
  });

  test('keeps parallel edges apart, and takes "weight" as an id or a value for what it is', async () => {
    expect(await read('digraph { weight [label=weight]; weight -> b [Weight=1]; weight -> b [Weight=7] }')).toEqual({
      efforts: { weight: 1, b: 1 },
      edges: ['weight>b:1', 'weight>b:7'],
    });
  });

  test('says where a default stood in for a weight', async () => {
    expect((await readGraph('digraph { a [Weight=2]; a -> b }')).notes).toEqual([
      'No Weight on 1 of 2 nodes: the default, 1, was used.',
      'No Weight on 1 of 1 edge: the default, 0, was used.',
    ]);
    expect((await readGraph(PLAIN)).notes).toEqual([]);
  });

  test.each([
    ['digraph {\n a ->\n }', 'line 3: DOT does not allow "}"'],
    ['digraph {\n a\n b [Weight=-1] }', 'line 3: Node "b" has the Weight "-1"'],
    ['digraph {\n a -> b [Weight=heavy] }', 'line 2: The edge "a" -> "b" has the Weight "heavy"'],
    ['digraph {\n a [Weight="1,5"] }', 'line 2: Node "a" has the Weight "1,5"'],
    ['digraph {\n a [Weight=1,5] }', 'line 2: A Weight is "1,5"'],
    ['digraph {\n a [Weight=12ms] }', 'line 2: Node "a" has the Weight "12ms"'],
    ['digraph {\n a -> b [Weight=1, weight=2] }', 'line 2: There are two weights'],
    ['\ngraph { a -- b }', 'line 2: Edges without a direction'],
    ['digraph {\n a [label="open] }', 'line 2: This string is never closed'],
    ['digraph {\n a -> b\n', 'line 1: This "{" is never closed'],
    ['digraph { a }\ndigraph { b }', 'line 2: "digraph" follows the end'],
    ['digraph {\n "" -> a }', 'line 2: A node has an empty id'],
    ['digrph {\n a -> b, c }', 'line 1: The file starts with "digrph"'],
    ['Some words\nand more', 'line 1: The file starts with "Some words"'],
  ])('gives the line and the cause for %j', async (text, cause) => {
    await expect(readGraph(text, { name: 'g.dot' })).rejects.toMatchObject({
      code: 'BAD_FILE',
      message: expect.stringContaining(`g.dot, ${cause}`),
    });
  });

  test('refuses an empty file and a binary one', async () => {
    await expect(readGraph(' \n')).rejects.toThrow('is empty');
    await expect(readGraph(Uint8Array.of(0x1f, 0x8b, 8, 0, 0))).rejects.toThrow('is not text');
  });

  test("gives a cycle's path, without what leads to it", async () => {
    const error = await readGraph('digraph { d -> a -> b -> c -> a }').catch((caught) => caught);
    expect(error).toMatchObject({ code: 'CYCLE' });
    expect(new Set(error.path)).toEqual(new Set(['a', 'b', 'c']));
  });

  test('reads up to its limits on nesting and chains, and names them beyond', async () => {
    const nested = (depth: number) => `digraph { ${'{'.repeat(depth)} a ${'}'.repeat(depth)} }`;
    const chain = (edges: number) => `digraph { ${Array.from({ length: edges + 1 }, (_, node) => node).join(' -> ')} }`;
    expect((await readGraph(nested(200))).graph.size).toBe(1);
    expect((await readGraph(chain(2000))).graph.size).toBe(2001);
    for (const text of [nested(201), chain(2001)]) {
      await expect(readGraph(text)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    }
  });
});

describe('writing DOT', () => {
  const step = task({ name: 'step', size: 8, run: (...args: unknown[]) => args });

  function chainOf(ids: readonly string[]) {
    const graph = new Graph();
    let last: unknown[] = [];
    for (const [place, id] of ids.entries()) last = [graph.add(step, last, { id, effort: 10 ** (9 * place - 9) })];
    return graph;
  }

  test('any ids, efforts and sizes read back as they were', async () => {
    const id = fc.oneof(
      fc.constantFrom(...AWKWARD_IDS),
      fc.string({ minLength: 1, unit: 'binary' }),
      fc.string({ minLength: 1 }),
    );
    const property = fc.asyncProperty(fc.uniqueArray(id, { maxLength: 20 }), async (ids) => {
      const graph = chainOf(ids);
      expect(await read(writeGraph(graph, { format: 'dot' }))).toEqual(outlineOf(graph));
    });
    await fc.assert(property, { seed: 1, examples: [[AWKWARD_IDS]] });
  });

  test("an edge's Weight is its size over the bandwidth", () => {
    expect(writeGraph(chainOf(['a', 'b']), { format: 'dot', bandwidth: 16 })).toContain('"a" -> "b" [Weight=0.5];');
  });
});

test('edges of "when" and "after" look different, and are read back as what they are', async () => {
  const graph = new Graph();
  const [a, b] = ['a', 'b'].map((id) => graph.expand([], () => 1, { id }));
  graph.add(Math.abs, [a], { id: 'c', when: a, after: [b, a] });
  const text = writeGraph(graph, { format: 'dot' });
  expect(text.match(/peripheries=2/g)).toHaveLength(2);
  expect(text.match(/dashed/g)).toHaveLength(3);
  const nodesOf = async (reverse: boolean) => JSON.parse(writeGraph((await readGraph(text, { reverse })).graph)).nodes;
  const [, , c] = await nodesOf(false);
  expect([c.args, c.when, c.after.sort()]).toEqual([[{ $node: 'a' }], 'a', ['a', 'b']]);
  expect((await nodesOf(true))[1]).toMatchObject({ args: [], after: ['c'] });
  await expect(readGraph(text.replace('=after', '=afterwards'))).rejects.toThrow(/line 8: .*Give "after" or "when"/);
  await expect(readGraph(text.replace('=after', '=when'))).rejects.toThrow(/line 8: .*a second "when"/);
});
