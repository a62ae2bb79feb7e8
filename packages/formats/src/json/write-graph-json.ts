import { DagwrightError, quote } from 'dagwright/core';
import type { ArgumentTree, GraphView, NodeControl, NodeOptions, Task } from 'dagwright/core';
import type { Labels } from '../graph-file/labels.js';
import { CODE } from '../graph-file/task-finder.js';
import { jsonDocument } from '../text/json-text.js';
import { DEEPEST_JSON } from '../text/read-json.js';
import { FIELD } from './built-ins.js';
import { Callees } from './callees.js';
import { encodeConstant, encodeRecord, Unwritable } from './constants.js';
import { GRAPH_FORMAT } from './read-graph-json.js';

/** The document, its nodes, and one of those. */
const LEVELS_ABOVE_ARGUMENTS = 3;

type EachOptions = NodeOptions & Partial<Pick<NodeControl, 'fallback'>>;

/** It has the lowest version that can hold the graph, so that older releases read all that they could run. */
export function writeGraphJson(view: GraphView, bandwidth: number | undefined, labels: Labels): string {
  const callees = new Callees(view);
  const tasks = [...callees.tasks.values()];
  const expansions = Array.from(callees.expansions.values(), ({ name, version }) => ({ name, version }));
  let version = tasks.some(({ retryIf, backoff }) => (retryIf ?? backoff) !== undefined) ? 2 : 1;
  const nodes = Array.from({ length: view.size }, (_, node) => {
    const id = view.id(node);
    const label = labels.get(id);
    const overrides = view.overrides(node);
    const callee = view.callee(node);
    if (callee === undefined) return { id, label, input: true, size: overrides?.size };
    const trees = view.trees(node);
    if (view.isExpansion(node) || view.control(node) || callee.name === FIELD || trees.some(isDeep)) version = 2;
    if (overrides?.device !== undefined) version = 2;
    return {
      id,
      label,
      ...(view.each(node) === undefined ? callees.fieldFor(callee) : { each: encodeEach(view, node, callees) }),
      args: encodeArguments(view, node, trees),
      ...overrides,
      timeout: encodeTimeout(overrides?.timeout),
      collocate: overrides?.collocate === undefined ? undefined : view.id(view.indexOf(overrides.collocate)),
      ...encodeControl(view, node),
    };
  });
  const alsoOutputs = usedOutputs(view).map((node) => view.id(node));
  return jsonDocument({
    format: GRAPH_FORMAT,
    version: nodes.some(({ label }) => label !== undefined) ? 3 : version,
    bandwidth: bandwidth === Infinity ? undefined : bandwidth,
    tasks: tasks.map(factsOf),
    expansions: expansions.length === 0 ? undefined : expansions,
    nodes,
    alsoOutputs: alsoOutputs.length === 0 ? undefined : alsoOutputs,
  });
}

/** The default outputs that the edges alone would not make so. `after` is no use. */
function usedOutputs(view: GraphView): number[] {
  const used = new Uint8Array(view.size);
  for (let node = 0; node < view.size; node++) {
    const end = view.edgeStart[node + 1] - (view.control(node)?.after ?? 0);
    for (let edge = view.edgeStart[node]; edge < end; edge++) used[view.edges[edge]] = 1;
  }
  return view.defaultOutputs().filter((node) => used[node] === 1);
}

/** Without what has its default value. */
function factsOf(task: Task): object {
  return {
    name: task.name,
    version: task.version,
    pure: task.pure || undefined,
    cost: Object.keys(task.cost).length === 0 ? undefined : task.cost,
    effort: task.effort === 1 ? undefined : task.effort,
    size: task.size || undefined,
    retries: task.retries || undefined,
    timeout: task.timeout === Infinity ? undefined : task.timeout,
    pin: task.pin,
    concurrency: task.concurrency === Infinity ? undefined : task.concurrency,
    group: task.group,
    retryIf: task.retryIf && CODE,
    backoff: typeof task.backoff === 'function' ? CODE : task.backoff,
  };
}

function encodeTimeout(timeout: number | undefined): number | 'none' | undefined {
  return timeout === Infinity ? 'none' : timeout;
}

/** `transient` holds for the whole and for each call, and is written once, with the whole. */
function encodeEach(view: GraphView, node: number, callees: Callees): object {
  const each = view.each(node)!;
  const options: EachOptions = each.options ?? {};
  if (options.fallback !== undefined) throw hasFallback(view.id(node));
  return {
    ...callees.fieldFor(each.callee),
    ...options,
    timeout: encodeTimeout(options.timeout),
    transient: undefined,
  };
}

function encodeControl(view: GraphView, node: number): object | undefined {
  const control = view.control(node);
  if (control === undefined) return undefined;
  if (control.fallback !== undefined) throw hasFallback(view.id(node));
  const ids = Array.from(view.edges.subarray(view.argumentEnd(node), view.edgeStart[node + 1]), (other) =>
    view.id(other),
  );
  return {
    when: control.hasCondition ? ids.shift() : undefined,
    after: ids.length === 0 ? undefined : ids,
    always: control.always || undefined,
    transient: control.transient || undefined,
  };
}

function hasFallback(id: string): DagwrightError {
  return new DagwrightError(
    'NOT_CLONEABLE',
    `Node ${quote(id)} has a "fallback", which is code that a file cannot hold. ` +
      'Add the node in the "build" of a named expansion, or catch the error in its task.',
  );
}

/** Whether it has nodes more than one level down. */
function isDeep(tree: ArgumentTree): boolean {
  const holds = ({ kind }: ArgumentTree): boolean => kind === 'list' || kind === 'record';
  return tree.kind === 'list'
    ? tree.items.some(holds)
    : tree.kind === 'record' && tree.entries.some(([, item]) => holds(item));
}

function levelsOf(json: unknown): number {
  if (typeof json !== 'object' || json === null) return 0;
  return 1 + Object.values(json).reduce((most: number, member) => Math.max(most, levelsOf(member)), 0);
}

function encodeArguments(view: GraphView, node: number, trees: readonly ArgumentTree[]): unknown[] {
  const encode = (tree: ArgumentTree): unknown => {
    if (tree.kind === 'node') return { $node: view.id(tree.node) };
    if (tree.kind === 'constant') return encodeConstant(tree.value);
    if (tree.kind === 'list') return tree.items.map(encode);
    return encodeRecord(tree.entries.map(([key, item]) => [key, encode(item)]));
  };
  try {
    const args = trees.map(encode);
    // Tags add levels, and what is written must be read again.
    if (trees.some(isDeep) && LEVELS_ABOVE_ARGUMENTS + levelsOf(args) > DEEPEST_JSON)
      throw new Unwritable('a value that nests too deep');
    return args;
  } catch (error) {
    if (!(error instanceof Unwritable)) throw error;
    throw new DagwrightError(
      'NOT_CLONEABLE',
      `Node ${quote(view.id(node))} has ${error.message} among its constants, which a file cannot hold. ` +
        'Make it an input of the graph, or pass plain data.',
    );
  }
}
