import { DagwrightError, Graph, quote, ref, suggest, type NodeOptions } from 'dagwright/core';
import type { Labels } from '../graph-file/labels.js';
import { CODE, type AnyCallee, type TaskFacts, type TaskFinder } from '../graph-file/task-finder.js';
import { checkVersion } from '../text/check-version.js';
import type { JsonField } from '../text/json-field.js';
import type { Source } from '../text/source.js';
import { eachCallee, FIELD, fieldCallee } from './built-ins.js';
import { decodeArgument } from './constants.js';

export const GRAPH_FORMAT = 'dagwright-graph';
const GRAPH_VERSION = 3;

type Readers<Settings> = { readonly [Key in keyof Settings]-?: (field: JsonField) => Settings[Key] };

const amount = (field: JsonField): number => field.amount();
const name = (field: JsonField): string => field.name();
const flag = (field: JsonField): boolean => field.boolean();
const version = (field: JsonField): string => (field.value === '' ? '' : field.name());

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
  version,
  pure: flag,
  concurrency: amount,
  group: (field) => ({ size: field.get('size').amount(), wait: field.get('wait').optional?.amount() }),
  retryIf: (field) => field.oneOf([CODE]),
  backoff: (field) => (field.value === CODE ? CODE : field.amount()),
};

const NODE_OPTIONS: Readers<Omit<NodeOptions, 'after'>> = {
  ...CALL_SETTINGS,
  id: name,
  priority: (field) =>
    typeof field.value === 'string' && field.value.trim() !== '' ? Number(field.value) : (field.value as number),
  collocate: name,
  device: name,
  edgeSizes: (field) => field.items().map(amount),
  always: flag,
  transient: flag,
};

const CALLEES = ['task', 'function', 'expansion'];
const NODE_FIELDS = [...CALLEES, 'each', 'args', ...Object.keys(NODE_OPTIONS), 'when', 'after', 'label'];
const EACH_FIELDS = [...CALLEES, ...Object.keys(CALL_SETTINGS)];

export function readGraphJson(
  document: JsonField,
  tasks: TaskFinder,
): { graph: Graph; bandwidth: number; notes: string[]; labels: Labels } {
  checkVersion(document, GRAPH_FORMAT, GRAPH_VERSION);
  document.allowOnly(['format', 'version', 'bandwidth', 'tasks', 'expansions', 'nodes', 'alsoOutputs']);
  const declared = document.get('tasks').optional?.items() ?? [];
  const notes = [
    ...declared.flatMap((field) => declareTask(field, tasks)),
    ...(document.get('expansions').optional?.items() ?? []).flatMap((field) => declareExpansion(field, tasks)),
  ];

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
  const labelled = nodes.filter((field) => field.get('label').optional);
  const labels = new Map(labelled.map((field) => [field.get('id').name(), field.get('label').name()]));
  return { graph: withOutputs(graph, alsoOutputs), bandwidth: bandwidth.optional?.amount() ?? Infinity, notes, labels };
}

/** Another program may have written a constant that JavaScript's numbers cannot hold. */
export async function checkConstants(source: Source): Promise<void> {
  const { findInexactNumber } = await import('../text/inexact-number.js');
  const found = findInexactNumber(source.text, (path) => path[2] === 'args');
  if (found === undefined) return;
  throw source.errorInLine(found.line, `The constant ${found.change}. Write it in quotes, or as { "$bigint": "…" }.`);
}

function declareTask(field: JsonField, tasks: TaskFinder): string[] {
  field.allowOnly(['name', ...Object.keys(TASK_FACTS)]);
  const facts = readSettings(field, TASK_FACTS);
  const task = blame(field, () => tasks.find(field.get('name').name(), facts));
  return versionNote(`Task ${quote(task.name)}`, facts.version, task.version);
}

function declareExpansion(field: JsonField, tasks: TaskFinder): string[] {
  field.allowOnly(['name', 'version']);
  const then = readSettings<{ version?: string }>(field, { version }).version;
  const expansion = tasks.findExpansion(field.get('name').name(), then);
  return versionNote(`Expansion ${quote(expansion.name)}`, then, expansion.version);
}

/** A note if the code is not of the version that the file was written with. */
function versionNote(subject: string, then: string | number | undefined, now: string | undefined): string[] {
  if (then === now) return [];
  return [`${subject} had version ${then ?? 'none'} when the file was written, and now has ${now ?? 'none'}.`];
}

function undeclaredTasks(declared: readonly JsonField[], nodes: readonly JsonField[]): string[] {
  const called = new Set(
    nodes.flatMap((field) => (field.get('each').optional ?? field).get('task').optional?.name() ?? []),
  );
  const known = new Set(declared.map((field) => field.get('name').name()));
  const [first, ...others] = [...called].filter((task) => !known.has(task));
  if (first === undefined) return [];
  const subject = quote(first) + (others.length > 0 ? ` and ${others.length} more` : '');
  return [`"tasks" has no entry for ${subject}: the defaults, effort 1 and size 0, were used.${suggest(first, known)}`];
}

function addNode(graph: Graph, field: JsonField, tasks: TaskFinder, checkNode: (id: JsonField) => string): void {
  if (field.get('input').optional?.boolean() === true) {
    field.allowOnly(['id', 'input', 'size', 'label']);
    graph.input(field.get('id').name(), { size: field.get('size').optional?.amount() });
    return;
  }
  allowOnly(field, NODE_FIELDS);
  if (field.get('collocate').optional) checkNode(field.get('collocate'));
  const callee = readCallee(field, tasks);
  const args = (field.get('args').optional?.items() ?? []).map((item) => decodeArgument(item, checkNode));
  const options = readSettings(field, NODE_OPTIONS);
  const when = field.get('when').optional;
  const after = field.get('after').optional?.items().map(checkNode);
  graph.add(callee, args, (when ?? after) ? { ...options, after, when: when && ref(checkNode(when)) } : options);
}

function allowOnly(field: JsonField, keys: readonly string[]): void {
  const fallback = field.get('fallback').optional;
  if (fallback)
    throw fallback.fault('A "fallback" is code, which a file cannot hold. Put the node in a named expansion.');
  field.allowOnly(keys);
}

function readCallee(node: JsonField, tasks: TaskFinder): AnyCallee {
  const each = node.get('each').optional;
  const args = node.get('args');
  if (each === undefined) {
    if (node.get('function').value !== FIELD || node.get('expansion').optional) return readNamed(node, tasks);
    const [holder, key, ...others] = args.items();
    if (isNode(holder) && ['string', 'number'].includes(typeof key?.value) && others.length === 0) return fieldCallee();
    throw args.mismatch('a node and a key');
  }
  const beside = CALLEES.find((key) => node.get(key).optional);
  if (beside)
    throw node.get(beside).fault(`A node with "each" has no ${quote(beside)} of its own. Move it into "each".`);
  allowOnly(each, EACH_FIELDS);
  const [items, ...rest] = args.items();
  if (!isNode(items) && !Array.isArray(items?.value)) throw args.mismatch('a list that starts with an array or a node');
  const transient = node.get('transient').optional?.boolean();
  return eachCallee(readNamed(each, tasks), rest.length, {
    ...readSettings<Pick<NodeOptions, keyof typeof CALL_SETTINGS>>(each, CALL_SETTINGS),
    transient,
  });
}

function readNamed(field: JsonField, tasks: TaskFinder): AnyCallee {
  const [plain, expansion] = [field.get('function').optional, field.get('expansion').optional];
  if (expansion === undefined) return plain ? tasks.findFunction(plain.text()) : tasks.find(field.get('task').name());
  if (plain ?? field.get('task').optional)
    throw expansion.fault('Give only one of "task", "function" and "expansion".');
  return tasks.findExpansion(expansion.name());
}

function isNode(field: JsonField | undefined): boolean {
  return field?.isObject === true && Object.keys(field.object()).join() === '$node';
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
