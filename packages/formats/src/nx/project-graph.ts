import { quote } from 'dagwright/core';
import { examples, outlineNode, type Outline } from '../graph-file/outline.js';
import type { JsonField } from '../text/json-field.js';
import { breakCycles } from './break-cycles.js';

const MOST_CYCLES_NAMED = 3;

/** A node for each project, after those that it depends on. Its task is its type: `app`, `lib` or `e2e`. */
export function readProjectGraph(graph: JsonField): Outline {
  const projects = graph.get('nodes').entries();
  const needs = new Map(projects.map(([name]) => [name, new Set<string>()]));
  const outside = new Set<string>();
  for (const [name, own] of needs) {
    if (name === '') throw graph.get('nodes').get(name).fault('A project has an empty name. Name it.');
    for (const dependency of graph.get('dependencies').get(name).optional?.items() ?? []) {
      const target = dependency.get('target').name();
      if (!needs.has(target)) outside.add(target);
      else if (target !== name) own.add(target);
    }
  }
  const broken = breakCycles(needs);

  const notes = [
    'A project graph has no durations: each project counts as 1. For its tasks, use "nx run-many -t build --graph=FILE".',
  ];
  if (outside.size > 0) notes.push(`Left out, since only projects of the file are nodes: ${examples([...outside])}.`);
  if (broken.length > 0) {
    const named = broken.slice(0, MOST_CYCLES_NAMED).map(([user, used]) => `${quote(user)} on ${quote(used)}`);
    const more = broken.length > named.length ? `, and ${broken.length - named.length} more` : '';
    notes.push(
      `Projects depend on each other in a cycle. To give them an order, the dependency of ${named.join(', of ')}${more} was left out.`,
    );
  }
  if (graph.get('errors').optional?.items().length) {
    notes.push('Nx met errors while it made this graph, so projects and dependencies may be missing.');
  }
  const nodes = projects.map(([name, project]) =>
    outlineNode(name, project.get('type').optional?.name() ?? 'project', 1, needs.get(name)),
  );
  return { nodes, notes };
}
