import { DagwrightError, quote, type ArgumentShape, type GraphView, type Task } from 'dagwright/core';
import { jsonDocument } from '../text/json-text.js';
import { encodeConstant, encodeRecord, Unwritable } from './constants.js';
import { GRAPH_FORMAT, GRAPH_VERSION } from './read-graph-json.js';

export function writeGraphJson(view: GraphView, bandwidth: number | undefined): string {
  const { tasks, sharedNames } = findCallees(view);
  const nodes = Array.from({ length: view.size }, (_, node) => {
    const id = view.id(node);
    const overrides = view.overrides(node);
    const callee = view.callee(node);
    if (callee === undefined) return { id, input: true, size: overrides?.size };
    const { name } = callee;
    return {
      id,
      ...(typeof callee === 'function' ? { function: sharedNames.has(name) ? '' : name } : { task: name }),
      args: encodeArguments(view, node),
      ...overrides,
      timeout: overrides?.timeout === Infinity ? 'none' : overrides?.timeout,
      collocate: overrides?.collocate === undefined ? undefined : view.id(view.indexOf(overrides.collocate)),
    };
  });
  const { start } = view.users;
  const usedOutputs = view.defaultOutputs().filter((node) => start[node + 1] > start[node]);
  return jsonDocument({
    format: GRAPH_FORMAT,
    version: GRAPH_VERSION,
    bandwidth: bandwidth === Infinity ? undefined : bandwidth,
    tasks: tasks.map(factsOf),
    nodes,
    alsoOutputs: usedOutputs.length === 0 ? undefined : usedOutputs.map((node) => view.id(node)),
  });
}

/** The tasks, and the names that several plain functions have, which so identify none of them. */
function findCallees(view: GraphView): { tasks: Task[]; sharedNames: Set<string> } {
  const tasks = new Map<string, Task>();
  const functions = new Map<string, unknown>();
  const sharedNames = new Set<string>();
  for (let node = 0; node < view.size; node++) {
    const callee = view.callee(node);
    if (typeof callee === 'function') {
      if ((functions.get(callee.name) ?? callee) !== callee) sharedNames.add(callee.name);
      functions.set(callee.name, callee);
    } else if (callee !== undefined) {
      if ((tasks.get(callee.name) ?? callee) !== callee) {
        throw new DagwrightError(
          'INVALID_ARGUMENT',
          `The graph has two tasks named ${quote(callee.name)}. Rename one.`,
        );
      }
      tasks.set(callee.name, callee);
    }
  }
  return { tasks: [...tasks.values()], sharedNames };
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
  };
}

function encodeArguments(view: GraphView, node: number): unknown[] {
  const encode = (shape: ArgumentShape): unknown => {
    if (shape.kind === 'node') return { $node: view.id(shape.node) };
    if (shape.kind === 'constant') return encodeConstant(shape.value);
    if (shape.kind === 'list') return shape.items.map(encode);
    return encodeRecord(shape.entries.map(([key, item]) => [key, encode(item)]));
  };
  try {
    return view.shapes(node).map(encode);
  } catch (error) {
    if (!(error instanceof Unwritable)) throw error;
    throw new DagwrightError(
      'NOT_CLONEABLE',
      `Node ${quote(view.id(node))} has ${error.message} among its constants, which a file cannot hold. ` +
        'Make it an input of the graph, or pass plain data.',
    );
  }
}
