import type { Outline } from '../graph-file/outline.js';
import type { JsonField } from '../text/json-field.js';
import { readProjectGraph } from './project-graph.js';
import { readTaskGraph } from './task-graph.js';

export function isNx(document: JsonField): boolean {
  return (findGraph(document, 'tasks', 'tasks') ?? findGraph(document, 'graph', 'nodes')) !== undefined;
}

/** A file with a task graph has the project graph too, but was written for the former. */
export function readNx(document: JsonField): Outline {
  const tasks = findGraph(document, 'tasks', 'tasks');
  const projects = findGraph(document, 'graph', 'nodes');
  const outline = tasks ? readTaskGraph(tasks, projects) : readProjectGraph(projects!);
  return { ...outline, direction: { tool: 'Nx', backwards: false } };
}

/** `nx graph` puts each graph under a key. Nx's cache and its API have them bare. */
function findGraph(document: JsonField, key: string, members: string): JsonField | undefined {
  return [document.get(key), document].find(
    (graph) => graph.isObject && graph.get(members).isObject && graph.get('dependencies').isObject,
  );
}
