import { quote, suggest } from 'dagwright/core';
import { count, examples, outlineNode, type Outline } from '../graph-file/outline.js';
import type { JsonField } from '../text/json-field.js';
import { timeSpent } from '../text/time-spent.js';

/** A node for each task, after those that it depends on. Only a graph that was saved after its run has times. */
export function readTaskGraph(graph: JsonField, projects: JsonField | undefined): Outline {
  const tasks = new Map(graph.get('tasks').entries());
  const continuous: string[] = [];
  const alone: string[] = [];
  let [timed, untimed] = [0, 0];
  const nodes = Array.from(tasks, ([id, task]) => {
    if (id === '') throw task.fault('A task has an empty id. Name it.');
    const [project, target] = ['project', 'target'].map((key) => task.get('target').get(key).name());
    const spent = timeSpent(task);
    let effort = 0;
    // What depends on a continuous task waits only for its start, which is the end of a node that takes no time.
    if (task.get('continuous').optional?.boolean()) continuous.push(id);
    else if (spent !== undefined) [effort, timed] = [spent / 1000, timed + 1];
    else if (executorOf(projects, project, target) !== 'nx:noop') [effort, untimed] = [1, untimed + 1];
    if (task.get('parallelism').optional?.boolean() === false) alone.push(id);
    return outlineNode(id, target, effort, dependenciesOf(graph, id, tasks));
  });

  const notes: string[] = [];
  if (untimed > 0) notes.push(`No duration for ${count(untimed, tasks.size, 'task')}: the default, 1, was used.`);
  if (continuous.length > 0) {
    notes.push(`A continuous task counts as 0, since others wait only for its start: ${examples(continuous)}.`);
  }
  if (alone.length > 0) notes.push(`A plan takes no notice that Nx runs nothing beside ${examples(alone)}.`);
  if (tasks.size === 0) notes.push("The file lists no task. Check the target's name.");
  return { nodes, notes, unit: timed > 0 ? 's' : undefined };
}

function dependenciesOf(graph: JsonField, id: string, tasks: ReadonlyMap<string, unknown>): Set<string> {
  const edges = ['dependencies', 'continuousDependencies'].flatMap(
    (key) => graph.get(key).optional?.get(id).optional?.items() ?? [],
  );
  return new Set(
    edges.map((edge) => {
      // Older releases write the id alone.
      const other = (edge.isObject ? edge.get('id') : edge).name();
      if (tasks.has(other)) return other;
      const remedy = suggest(other, tasks.keys()) || ' Write the file again.';
      throw edge.fault(`Task ${quote(id)} depends on ${quote(other)}, but there is no such task.${remedy}`);
    }),
  );
}

function executorOf(projects: JsonField | undefined, project: string, target: string): unknown {
  const path = ['nodes', project, 'data', 'targets', target, 'executor'];
  return path.reduce((field, key) => field?.get(key).optional, projects)?.value;
}
