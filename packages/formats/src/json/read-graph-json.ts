import { DagwrightError, Graph, quote, suggest, type NodeOptions } from 'dagwright/core';
import type { TaskFacts, TaskFinder } from '../graph-file/task-finder.js';
import { checkVersion } from '../text/check-version.js';
import type { JsonField } from '../text/json-field.js';
import { decodeArgument } from './constants.js';

export const GRAPH_FORMAT = 'dagwright-graph';
export const GRAPH_VERSION = 1;

type Readers<Settings> = { readonly [Key in keyof Settings]-?: (field: JsonField) => Settings[Key] };

const amount = (field: JsonField): number => field.amount();
const name = (field: JsonField): string => field.name();

const CALL_SETTINGS = {
  cost: (field: JsonField) => field.resources(),
  effort: amount,
  size: amount,
  retries: amount,
  timeout: (field: JsonField) => (field.value === 'none' ? Infinity : field.amount()),
  pin: name,
};

const TASK_FACTS: Readers<TaskFacts> = {
  ...CALL_SETTINGS,
  version: (field) => (field.value === '' ? '' : field.name()),
  pure: (field) => field.boolean(),
  concurrency: amount,
  group: (field) => ({ size: field.get('size').amount(), wait: field.get('wait').optional?.amount() }),
};

const NODE_OPTIONS: Readers<Omit<NodeOptions, 'after' | 'always' | 'transient'>> = {
  ...CALL_SETTINGS,
  id: name,
  priority: (field) =>
    typeof field.value === 'string' && field.value.trim() !== '' ? Number(field.value) : (field.value as number),
  collocate: name,
  edgeSizes: (field) => field.items().map(amount),
};

const NODE_FIELDS = ['task', 'function', 'args', ...Object.keys(NODE_OPTIONS)];

export function readGraphJson(
  document: JsonField,
  tasks: TaskFinder,
): { graph: Graph; bandwidth: number; notes: string[] } {
  if (document.get('format').value !== GRAPH_FORMAT) {
    const cause = `This JSON is no graph: it has neither WfFormat's "workflow" nor "format": "${GRAPH_FORMAT}".`;
    throw document.get('format').fault(cause);
  }
  checkVersion(document, GRAPH_FORMAT, GRAPH_VERSION);
  document.allowOnly(['format', 'version', 'bandwidth', 'tasks', 'nodes', 'alsoOutputs']);
  const declared = document.get('tasks').optional?.items() ?? [];
  const notes = declared.flatMap((field) => declareTask(field, tasks));

  const nodes = document.get('nodes').items();
  const ids = new Set(nodes.map((field) => field.get('id').name()));
  const checkNode = (field: JsonField): string => {
    const id = field.name();
    if (ids.has(id)) return id;
    throw field.fault(`There is no node ${quote(id)}.${suggest(id, ids) || ' Add it, or correct the id.'}`);
  };
  const graph = new Graph();
  for (const field of nodes) blame(field, () => addNode(graph, field, tasks, checkNode));

  if (!tasks.binds) notes.push(...undeclaredTasks(declared, nodes));

  const bandwidth = document.get('bandwidth');
  if (bandwidth.optional?.amount() === 0) throw bandwidth.mismatch('above zero');
  const alsoOutputs = document.get('alsoOutputs').optional?.items().map(checkNode) ?? [];
  return { graph: withOutputs(graph, alsoOutputs), bandwidth: bandwidth.optional?.amount() ?? Infinity, notes };
}

/** Returns a note if the code is not of the version that the file was written with. */
function declareTask(field: JsonField, tasks: TaskFinder): string[] {
  field.allowOnly(['name', ...Object.keys(TASK_FACTS)]);
  const facts = readSettings(field, TASK_FACTS);
  const task = blame(field, () => tasks.find(field.get('name').name(), facts));
  if (task.version === facts.version) return [];
  const [then, now] = [facts.version, task.version].map((version) => version ?? 'none');
  return [`Task ${quote(task.name)} had version ${then} when the file was written, and now has ${now}.`];
}

function undeclaredTasks(declared: readonly JsonField[], nodes: readonly JsonField[]): string[] {
  const called = new Set(nodes.flatMap((field) => field.get('task').optional?.name() ?? []));
  const known = new Set(declared.map((field) => field.get('name').name()));
  const [first, ...others] = [...called].filter((task) => !known.has(task));
  if (first === undefined) return [];
  const subject = quote(first) + (others.length > 0 ? ` and ${others.length} more` : '');
  return [`"tasks" has no entry for ${subject}: the defaults, effort 1 and size 0, were used.${suggest(first, known)}`];
}

function addNode(graph: Graph, field: JsonField, tasks: TaskFinder, checkNode: (id: JsonField) => string): void {
  if (field.get('input').optional?.boolean() === true) {
    field.allowOnly(['id', 'input', 'size']);
    graph.input(field.get('id').name(), { size: field.get('size').optional?.amount() });
    return;
  }
  field.allowOnly(NODE_FIELDS);
  if (field.get('collocate').optional) checkNode(field.get('collocate'));
  const plain = field.get('function').optional;
  const callee = plain ? tasks.findFunction(plain.text()) : tasks.find(field.get('task').name());
  const args = (field.get('args').optional?.items() ?? []).map((item) => decodeArgument(item, checkNode));
  graph.add(callee, args, readSettings(field, NODE_OPTIONS));
}

function readSettings<Settings>(field: JsonField, readers: Readers<Settings>): Settings {
  const settings: Partial<Settings> = {};
  for (const key of Object.keys(field.object()) as (keyof Settings & string)[]) {
    if (Object.hasOwn(readers, key) && field.get(key).optional) settings[key] = readers[key](field.get(key));
  }
  return settings as Settings;
}

/** Gives a line to what the graph itself refuses. */
function blame<Result>(field: JsonField, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw error instanceof DagwrightError && error.code !== 'UNSATISFIABLE' ? field.fault(error.message) : error;
  }
}

/** A rewrite can leave a default output that other nodes use. */
function withOutputs(graph: Graph, outputs: readonly string[]): Graph {
  if (outputs.length === 0) return graph;
  const view = graph.view();
  const same = Int32Array.from({ length: view.size }, (_, node) => node);
  return Graph.derive(view, { sources: same, standIns: same, outputs: outputs.map((id) => view.indexOf(id)) });
}
