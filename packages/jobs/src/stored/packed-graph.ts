/*
 * A graph as a job stores it: the columns of its view, with names in the place of code. Unlike a graph file, that is
 * written and read without an object or an id for each node, and its constants may be all that a store keeps.
 */
import { bindArguments, DagwrightError, Graph, isExpansion, isTask, quote, ref } from 'dagwright/core';
import type { GraphView, Node, NodeControl, NodeOptions, NodeOverrides } from 'dagwright/core';
import type { Code } from './code.js';

type Callee = NonNullable<ReturnType<GraphView['callee']>>;
type AnyCallee = (...args: unknown[]) => unknown;

/** With `each`, the node is a `graph.each` over that task or expansion. */
type PackedCallee = { readonly kind: 'task' | 'expansion' | 'field'; readonly name: string; readonly each: boolean };

/** What a graph computes. */
export interface PackedGraph {
  readonly callees: readonly PackedCallee[];
  /** By node, its place in `callees`, or INPUT. */
  readonly calleeOf: Int32Array;
  readonly edgeStart: Int32Array;
  readonly edges: Int32Array;
  readonly layoutStart: Int32Array;
  readonly layout: readonly unknown[];
  /** By node, for those whose id is not the one that they get again by themselves. */
  readonly ids: ReadonlyMap<number, string>;
  readonly controls: ReadonlyMap<number, NodeControl>;
}

/** Costs, retries and the like, which change no value. By node. */
export interface PackedSettings {
  readonly overrides: ReadonlyMap<number, NodeOverrides>;
  readonly ofEach: ReadonlyMap<number, object>;
}

const INPUT = -1;

/** What the nodes of `graph.field` call. */
const FIELD = calleeOfLast((graph) => graph.field(graph.input<unknown[]>('holder'), 0));

/** Throws NOT_CLONEABLE for code that has no name. Constants are not looked at. */
export function packGraph(view: GraphView): { graph: PackedGraph; settings: PackedSettings } {
  const { size, edgeStart, layoutStart } = view;
  const places = new Map<Callee, number>();
  const callees: PackedCallee[] = [];
  const calleeOf = new Int32Array(size).fill(INPUT);
  const ids = new Map<number, string>();
  const controls = new Map<number, NodeControl>();
  const settings = { overrides: new Map<number, NodeOverrides>(), ofEach: new Map<number, object>() };
  for (let node = 0; node < size; node++) {
    const callee = view.callee(node);
    const id = view.id(node);
    const control = view.control(node);
    const overrides = view.overrides(node);
    const ofEach = view.isExpansion(node) ? (view.each(node)?.options as Partial<NodeControl> | undefined) : undefined;
    if ((control?.fallback ?? ofEach?.fallback) !== undefined)
      throw codeIn(
        id,
        'has a "fallback"',
        'Add the node in the "build" of a named expansion, or catch the error in its task',
      );
    if (callee !== undefined) {
      if (!places.has(callee)) places.set(callee, callees.push(packCallee(view, node)) - 1);
      calleeOf[node] = places.get(callee)!;
    }
    if (callee === undefined || id !== automaticId(callees[calleeOf[node]], node)) ids.set(node, id);
    if (control !== undefined) controls.set(node, control);
    if (overrides !== undefined) settings.overrides.set(node, overrides);
    if (ofEach !== undefined) settings.ofEach.set(node, ofEach);
  }
  const columns = {
    edgeStart: edgeStart.slice(0, size + 1),
    edges: view.edges.slice(0, edgeStart[size]),
    layoutStart: layoutStart.slice(0, size + 1),
    layout: view.layout.slice(0, layoutStart[size]),
  };
  return { graph: { callees, calleeOf, ...columns, ids, controls }, settings };
}

/** Its nodes have the numbers and ids that they had. */
export function unpackGraph(packed: PackedGraph, settings: PackedSettings, code: Code): Graph {
  const { calleeOf, edgeStart, edges, ids } = packed;
  const graph = new Graph();
  const callees = packed.callees.map(({ kind, name }) => (kind === 'field' ? FIELD : code.find(kind, name)));
  const handles = Array.from<Node | undefined>({ length: calleeOf.length });
  for (let node = 0; node < calleeOf.length; node++) {
    const id = ids.get(node);
    const overrides = settings.overrides.get(node);
    if (calleeOf[node] === INPUT) {
      handles[node] = graph.input(id!, { size: overrides?.size });
      continue;
    }
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const used = edges[edge];
      handles[used] ??= ref(ids.get(used) ?? automaticId(packed.callees[calleeOf[used]], used));
    }
    const args = bindArguments(packed, node, handles);
    let callee = callees[calleeOf[node]] as AnyCallee;
    if (packed.callees[calleeOf[node]].each) callee = eachOf(callee, args.length - 1, settings.ofEach.get(node));
    const control = packed.controls.has(node) ? controlOf(packed, node, handles as Node[]) : undefined;
    const hasOptions = (id ?? overrides ?? control) !== undefined;
    handles[node] = graph.add(callee, args, hasOptions ? { id, ...overrides, ...control } : undefined);
  }
  return graph;
}

/** Whether the node's value, or that which it is a field of, must not be stored. */
export function isTransient(view: GraphView, node: number): boolean {
  let holder = node;
  while (view.control(holder)?.transient !== true && view.callee(holder) === FIELD)
    holder = view.edges[view.edgeStart[holder]];
  return view.control(holder)?.transient === true;
}

function packCallee(view: GraphView, node: number): PackedCallee {
  const each = view.each(node) !== undefined;
  const callee: Callee = view.each(node)?.callee ?? view.callee(node)!;
  const { name } = callee;
  const kind = isTask(callee) ? 'task' : isExpansion(callee) ? 'expansion' : callee === FIELD ? 'field' : undefined;
  if (kind !== undefined) return { kind, name, each };
  const remedy = 'and export that from the tasks module';
  throw view.isExpansion(node) && !each
    ? codeIn(view.id(node), 'comes from graph.expand()', `Name it with expansion({ name, build }), ${remedy}`)
    : codeIn(view.id(node), 'calls a plain function', `Make it a task with task({ name, run }), ${remedy}`);
}

function automaticId({ name, each }: PackedCallee, node: number): string {
  return `${each ? 'each' : name}#${node}`;
}

function controlOf({ controls, edgeStart, edges }: PackedGraph, node: number, handles: Node[]): NodeOptions {
  const { hasCondition, after, always, transient } = controls.get(node)!;
  const end = edgeStart[node + 1];
  return {
    ...(hasCondition && { when: handles[edges[end - after - 1]] }),
    after: Array.from(edges.subarray(end - after, end), (other) => handles[other]),
    always,
    transient,
  };
}

/** `graph.each` and `graph.field` take fewer options than a node can have, so their callees go to `graph.add`. */
function eachOf(callee: AnyCallee, rest: number, options: object | undefined): AnyCallee {
  return calleeOfLast((graph) => graph.each(callee, [], { ...options, with: Array.from({ length: rest }) }));
}

function calleeOfLast(build: (graph: Graph) => unknown): AnyCallee {
  const graph = new Graph();
  build(graph);
  return graph.view().callee(graph.size - 1) as AnyCallee;
}

function codeIn(id: string, problem: string, remedy: string): DagwrightError {
  return new DagwrightError('NOT_CLONEABLE', `Node ${quote(id)} ${problem}, and a job cannot store code. ${remedy}.`);
}
