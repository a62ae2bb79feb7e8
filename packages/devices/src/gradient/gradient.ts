import { DagwrightError, FUSER, mapShape, quote, viewOf } from 'dagwright/core';
import type { Graph, MapOutput, Node, NodeOptions, ReducedResult, Shape } from 'dagwright/core';
import { fuseNumeric } from '../js/fuse.js';
import { describeNodes, type Identities } from '../numeric/describe-nodes.js';
import { plainFunction } from '../numeric/plain-function.js';
import { traceNodes } from '../numeric/trace-job.js';
import { keepingTraces, TRACER } from '../numeric/tracer.js';
import { NOT_A_NUMBER } from '../real/flatten.js';
import { differentiate } from './differentiate.js';
import { originOf, pathsOf } from './paths.js';

/** A gradient takes about so many times the operations of its loss. */
const PASSES = 3;

/**
 * Adds a node whose value has the shape of the node `parameters`, and holds the derivative of the number `loss` by each
 * of its numbers. A list of nodes gives a tuple. Every node between the two must be numeric, and the new one is too.
 */
export function gradient<Nodes extends MapOutput>(
  graph: Graph,
  loss: Node<number> | string,
  parameters: Nodes,
  options?: NodeOptions,
): Node<ReducedResult<Nodes>> {
  const view = viewOf(graph, 'gradient()');
  // The graph, unlike its view, looks for an id in the current scope first.
  const indexOf = (node: Node | string): number =>
    view.indexOf(graph.has(node) ? graph.node(node) : node, 'gradient() was given');
  const last = indexOf(loss);
  const wanted = [parameters].flat().map((node) => originOf(view, indexOf(node), last));
  const firsts = [...new Set(wanted.map(({ node }) => node))];
  const { between, others } = pathsOf(view, wanted, last);
  const sources = [...firsts, ...others];

  const tracer = keepingTraces((shapes) => {
    const given = new Map(sources.map((node, at) => [node, shapes[at]]));
    const program = traceNodes(view, between, given, last);
    if (typeof program.result !== 'number' || program.result === NOT_A_NUMBER) throw notOneNumber(view.id(last));
    const columns: number[] = [];
    const slopes = wanted.map(({ node, keys }) =>
      mapShape(keys.reduce(fieldOf, given.get(node)!), (column) => {
        if (column === NOT_A_NUMBER) throw notNumbers(view.id(node));
        return columns.push(column) - 1;
      }),
    );
    const result = (Array.isArray(parameters) ? slopes : slopes[0]) as Shape;
    return { ...differentiate(program, columns), result, readsKeys: true };
  });
  const identities: Identities = new WeakMap();
  // A plain function, since no worker could find it by a name.
  const run = Object.assign(Object.defineProperty(plainFunction(tracer), 'name', { value: 'gradient' }), {
    [TRACER]: tracer,
    [FUSER]: fuseNumeric,
    toString: () =>
      `gradient by ${JSON.stringify(wanted.map(({ node, keys }) => [firsts.indexOf(node), keys]))} ${Array.isArray(parameters)} ${describeNodes(view, sources, between, [last], identities)}`,
  });
  const args = sources.map((node) => view.handle(node));
  const effort = PASSES * between.reduce((sum, node) => sum + view.effort(node), 0);
  return graph.add(run, args, { effort, ...options }) as Node<ReducedResult<Nodes>>;
}

function fieldOf(shape: Shape, key: string): Shape {
  return Object.keys(shape).includes(key) ? (shape as Record<string, Shape>)[key] : NOT_A_NUMBER;
}

function notOneNumber(id: string): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    `gradient() needs one number, which node ${quote(id)} is not. Pick one with graph.field(), or add them up in a task.`,
  );
}

function notNumbers(id: string): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    `gradient() needs node ${quote(id)} to be a number, or a record or array of numbers. Pass anything else in another node.`,
  );
}
