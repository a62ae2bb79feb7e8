import { Graph, properties } from 'dagwright';
import { readGraph, writeGraph, writeReport } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { AWKWARD_IDS, sample } from '../fixtures/samples.js';

const DOT = 'digraph { 0 [label="sort\\npart: a"]; 1 [label=<load<br/>rows>]; 2 [label="sort\\npart: a"]; 1 -> {0 2} }';

test.each([
  ['label="a\\nb\\lc\\l"', 'a\nb\nc'],
  ['label=<a<BR ALIGN="LEFT"/><b>b</b>\n  c>', 'a\nb c'],
  ['label=<<table><tr><td>a</td><td>b</td></tr><tr><td>c &lt; d</td></tr></table>>', 'a b\nc < d'],
  ['label="vector<int> &amp; &#233;"', 'vector<int> & é'],
  ['label="C:\\\\new \\"x\\""', 'C:\\new "x"'],
  ['shape=record, label="{<in> a|b\\|c}"', 'a\nb|c'],
  ['label="step \\N"', 'step n'],
  ['label="", xlabel="beside"', 'beside'],
  ['label="\\N"', undefined],
])('[%s] is read as Graphviz draws it', async (attributes, label) => {
  expect((await readGraph(`digraph { n [${attributes}] }`)).labels?.get('n')).toBe(label);
});

test('ids stay, and the first line of a label names the task', async () => {
  const { graph } = await readGraph(DOT);
  expect(graph.view().id(0)).toBe('0');
  expect(properties(graph).tasks).toEqual({ sort: 2, load: 1 });
});

test('pictures and the report show labels', async () => {
  const { graph } = await readGraph(DOT);
  expect(writeGraph(graph, { format: 'mermaid' })).toContain('n1["load<br/>rows"]');
  expect(writeGraph(graph, { format: 'dot' })).toContain('label="sort\\npart: a"');
  const page = await writeReport({ graph });
  for (const caption of ['load rows (1)', 'sort part: a (0)', 'sort part: a (2)']) expect(page).toContain(caption);
});

test('a label stays text in every format, and reads back', async () => {
  const texts = AWKWARD_IDS.filter((text) => text.trim() !== '' && !text.includes('\u001b'));
  const labels = new Map(texts.map((text, at) => [`n${at}`, text]));
  const graph = new Graph();
  for (const id of labels.keys()) graph.add(Date.now, [], { id });
  for (const format of ['json', 'dot'] as const) {
    expect((await readGraph(writeGraph(graph, { format, labels }))).labels).toEqual(labels);
  }
  for (const line of writeGraph(graph, { format: 'mermaid', labels }).trimEnd().split('\n').slice(1)) {
    expect(line).toMatch(/^ {2}n\d+\["([\p{L}\d ]|#\d+;|<br\/>)+"\]$/u);
  }
  expect(await writeReport({ graph: (await readGraph(writeGraph(graph, { labels }))).graph })).not.toContain('<img');
});

test('a file of version 3 has labels, and is written again as it was', async () => {
  const { graph, labels, bandwidth } = await readGraph(sample('graph-v3.json'));
  expect(labels?.get('1')).toBe('load\nrows');
  expect(writeGraph(graph, { bandwidth })).toBe(sample('graph-v3.json'));
  expect(JSON.parse(writeGraph(graph, { labels: new Map() })).version).toBe(1);
});
