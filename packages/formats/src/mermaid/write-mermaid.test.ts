import { Graph } from 'dagwright';
import { writeGraph } from 'dagwright/formats';
import { expect, test } from 'vitest';
import { AWKWARD_IDS } from '../fixtures/samples.js';

test('a graph becomes a flowchart, with rounded inputs', () => {
  const graph = new Graph();
  graph.add(Math.abs, [graph.input<number>('x')], { id: 'end' });
  expect(writeGraph(graph, { format: 'mermaid' })).toBe('flowchart TD\n  n0(["x"])\n  n1["end"]\n  n0 --> n1\n');
});

test('an id cannot leave its label, or become markup in it', () => {
  const graph = new Graph();
  for (const id of AWKWARD_IDS) graph.add(Date.now, [], { id });
  const lines = writeGraph(graph, { format: 'mermaid' }).trimEnd().split('\n').slice(1);
  expect(lines).toHaveLength(AWKWARD_IDS.length);
  for (const line of lines) expect(line).toMatch(/^ {2}n\d+\["([\p{L}\d ]|#\d+;)+"\]$/u);
});

test('an expansion has double sides, and edges of "when" and "after" are dotted', () => {
  const graph = new Graph();
  const x = graph.input<number[]>('x');
  graph.each(Math.abs, x, { id: 'all', when: x, after: [x] });
  expect(writeGraph(graph, { format: 'mermaid' })).toContain(
    'n1[["all"]]\n  n0 --> n1\n  n0 -. when .-> n1\n  n0 -.-> n1\n',
  );
});
