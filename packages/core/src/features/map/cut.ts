import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Node } from '../../base/node.js';
import type { GraphView } from '../../graph/graph-view.js';
import { Graph } from '../../graph/graph.js';
import type { Job } from '../../plugins/device.js';
import { FUSER } from '../compile/fuser.js';
import { columnsOf } from './shape.js';

/** Nodes that become one kernel. */
export interface KernelPart {
  /** Undefined: any device may take it. */
  readonly device: string | undefined;
  /** These three are nodes of the whole graph. */
  readonly nodes: readonly number[];
  readonly inputs: readonly number[];
  readonly outputs: readonly number[];
  /** Of the same nodes, under their ids, with an input for each of `inputs`. */
  readonly graph: Graph;
}

/** A node that is called for each row. */
export interface CallPart {
  readonly nodes: readonly [number];
  readonly graph?: undefined;
}

export type Part = KernelPart | CallPart;

/** The device that a node names, or undefined for any; or EACH_ROW. */
type Place = string | undefined | typeof EACH_ROW;

const EACH_ROW = Symbol('each row');

export const deviceOf = (view: GraphView, node: number): string | undefined => view.overrides(node)?.device;

export function isNumeric(view: GraphView, node: number): boolean {
  return FUSER in view.callee(node)! || view.isField(node);
}

/** The nodes that a job calls, in order. */
export function callsOf({ graph, output }: Job): Int32Array {
  const needed = graph.needed([output].flat());
  return graph.order.filter((node) => needed[node] === 1 && !graph.isInput(node));
}

export function argumentsOf(view: GraphView, node: number): Int32Array {
  return view.edges.subarray(view.edgeStart[node], view.argumentEnd(node));
}

/** Cuts a job into parts, each after those that it uses. `chosen` has devices for nodes that name none. */
export function cut(job: Job, chosen: ReadonlyMap<number, string>): Part[] {
  const view = job.graph;
  const groups: { readonly place: Place; readonly nodes: number[] }[] = [];
  const groupOf = new Int32Array(view.size).fill(-1);
  // A node that may run anywhere, and has the same value in all rows, is copied to each kernel that uses it.
  const isUniform = new Uint8Array(view.size);
  for (const [node, shape] of job.inputs) isUniform[node] = Number(columnsOf(shape).every((at) => job.shared[at]));

  for (const node of callsOf(job)) {
    refuseControlFlow(view, node);
    const edges = view.edges.subarray(view.edgeStart[node], view.edgeStart[node + 1]);
    const awaited = view.isField(node) ? edges : edges.filter((other) => isUniform[other] === 0);
    const earliest = awaited.reduce((latest, other) => Math.max(latest, groupOf[other]), -1);
    const own = deviceOf(view, node);
    isUniform[node] = Number(own === undefined && isNumeric(view, node) && edges.every((other) => isUniform[other]));
    if (view.isField(node)) {
      // It goes with its holder. Outside a kernel it is read where it is needed.
      groupOf[node] = earliest;
      if (earliest >= 0 && groups[earliest].place !== EACH_ROW) groups[earliest].nodes.push(node);
      continue;
    }
    const place = own ?? (isNumeric(view, node) ? chosen.get(node) : EACH_ROW);
    let group = place === EACH_ROW ? groups.length : Math.max(earliest, 0);
    while (group < groups.length && groups[group].place !== place) group++;
    (groups[group] ??= { place, nodes: [] }).nodes.push(node);
    groupOf[node] = group;
  }

  const wanted = new Set([job.output].flat());
  const parts: Part[] = [];
  for (const { place, nodes } of groups.toReversed()) {
    if (place === EACH_ROW) {
      for (const other of argumentsOf(view, nodes[0])) wanted.add(other);
      parts.push({ nodes: [nodes[0]] });
      continue;
    }
    const outputs = nodes.filter((node) => wanted.has(node));
    const own = new Set(nodes);
    const isInside = (node: number): boolean => own.has(node) || (isUniform[node] === 1 && !view.isInput(node));
    if (outputs.length === 0) continue;
    const part = kernelPart(view, place, outputs, isInside);
    for (const input of part.inputs) wanted.add(input);
    parts.push(part);
  }
  return parts.reverse();
}

function kernelPart(
  view: GraphView,
  device: string | undefined,
  outputs: readonly number[],
  isInside: (node: number) => boolean,
): KernelPart {
  const reached = new Set(outputs);
  for (const node of reached) if (isInside(node)) for (const other of argumentsOf(view, node)) reached.add(other);
  const inputs = [...reached].filter((node) => !isInside(node));
  const nodes = Array.from(view.order.filter((node) => reached.has(node) && isInside(node)));

  const graph = new Graph();
  const handles: Node[] = [];
  for (const node of inputs) handles[node] = graph.input(view.id(node));
  for (const node of nodes) {
    const callee = view.callee(node) as (...args: unknown[]) => unknown;
    handles[node] = graph.add(callee, view.bind(node, handles), { id: view.id(node), device: deviceOf(view, node) });
  }
  return { device, nodes, inputs, outputs, graph };
}

function refuseControlFlow(view: GraphView, node: number): void {
  const flow = view.controlFlowOf(node);
  if (flow === undefined) return;
  const message = `Node ${quote(view.id(node))} ${flow}, but engine.map() has no control flow. Use engine.run().`;
  throw new DagwrightError('UNSUPPORTED', message);
}
