import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { NOTHING, type Resources } from '../resources/resources.js';
import { builderOf, type Callee } from './expansion.js';
import { readField } from './field.js';
import { bindArguments, isShape, readTrees, type ArgumentShape, type ArgumentTree } from './layout.js';
import type { NodeControl, NodeOverrides } from './node-options.js';
import type { NodeTable } from './node-table.js';
import type { Node } from '../base/node.js';
import type { Task } from './task.js';
import { topologicalOrder } from './topological-order.js';

/** All that holds for one node: its own overrides over its task's settings over the defaults. */
export interface NodeSettings {
  readonly cost: Resources;
  readonly effort: number;
  readonly size: number;
  readonly retries: number;
  readonly timeout: number;
  readonly priority: number;
  readonly pin: string | undefined;
  /** The node whose worker it shares. */
  readonly collocate: number | undefined;
}

/** For each node, the nodes that use it, once for each edge: `nodes[start[node]]` up to `nodes[start[node + 1]]`. */
export interface Users {
  readonly start: Int32Array;
  readonly nodes: Int32Array;
}

/**
 * A valid graph as plugins read it: nodes are the integers below `size`, and edges are in typed arrays, which must not
 * be written to. It does not change when its graph grows.
 */
export class GraphView {
  readonly size: number;
  /**
   * The nodes that a node waits for are `edges[edgeStart[node]]` up to `edges[edgeStart[node + 1]]`: those among its
   * arguments in order, then that of its `when`, then those of its `after`.
   */
  readonly edgeStart: Int32Array;
  readonly edges: Int32Array;
  /**
   * All else about a node's arguments, its constants included, is `layout[layoutStart[node]]` up to the next node's
   * start. Two nodes have equal arguments when their edges and these items are equal. Read it with `trees` or `bind`.
   */
  readonly layoutStart: Int32Array;
  readonly layout: readonly unknown[];
  /** @internal */
  readonly table: NodeTable;
  /** @internal What engines keep for its next run. In a WeakMap, a graph that runs once would outlive many collections. */
  programs: unknown = undefined;
  #order: Int32Array | undefined;
  #users: Users | undefined;

  /** @internal `twin` has the edges and the lengths of layouts that it is to have. */
  constructor(table: NodeTable, twin?: Pick<GraphView, 'edgeStart' | 'edges' | 'layoutStart'>) {
    table.resolveForward();
    this.table = table;
    this.size = twin === undefined ? table.callees.length : twin.edgeStart.length - 1;
    this.edgeStart = twin?.edgeStart ?? table.edgeStart.view();
    this.edges = twin?.edges ?? table.edges.view();
    this.layoutStart = twin?.layoutStart ?? table.layoutStart.view();
    this.layout = table.layout;
    if (!table.sorted) this.#order = topologicalOrder(this.edgeStart, this.edges, (node) => this.id(node));
    for (let index = 0; index < table.collocated.length; index++) {
      const node = table.collocated[index];
      const id = table.overrides[node]!.collocate;
      if (id !== undefined && node < this.size) this.#collocate(node, id);
    }
  }

  /** Every node after its arguments. */
  get order(): Int32Array {
    if (this.#order !== undefined) return this.#order;
    const order = new Int32Array(this.size);
    for (let node = 0; node < order.length; node++) order[node] = node;
    return (this.#order = order);
  }

  get users(): Users {
    return (this.#users ??= invert(this.edgeStart, this.edges));
  }

  id(node: number): string {
    return this.table.ids.idOf(node);
  }

  handle(node: number): Node {
    return this.table.handle(node);
  }

  /** The node that a handle or an id means, also one from a graph that this was derived from; or -1. */
  find(node: Node | string): number {
    const index = this.table.ids.locate(node);
    return index < this.size ? index : -1;
  }

  /** As `find`, but throws UNKNOWN_NODE. `context` starts that error's sentence. */
  indexOf(node: Node | string, context = 'You asked for'): number {
    const index = this.find(node);
    if (index < 0) throw this.table.ids.unknown(node, context);
    return index;
  }

  isInput(node: number): boolean {
    return this.table.callees[node] === undefined;
  }

  /** The task or plain function that a node calls. An expansion is a function too. Undefined for an input. */
  callee(node: number): Callee | undefined {
    return this.table.callees[node];
  }

  /** Whether the node becomes a graph: it is a named expansion, or that of `graph.expand` or `graph.each`. */
  isExpansion(node: number): boolean {
    return this.table.hasExpansions && builderOf(this.table.callees[node]) !== undefined;
  }

  /** Whether it is the node of `graph.field`, whose arguments are a node and a key. */
  isField(node: number): boolean {
    return this.table.callees[node] === readField;
  }

  /** For the node of `graph.each`: what it calls for each item, and the options of those calls. */
  each(node: number): { readonly callee: Callee; readonly options: object | undefined } | undefined {
    return builderOf(this.table.callees[node])?.each;
  }

  /** Undefined for a node with no `after`, `when`, `fallback`, `always` or `transient`. Others must not be merged or copied. */
  control(node: number): NodeControl | undefined {
    const { controls } = this.table;
    return node < controls.length ? controls[node] : undefined;
  }

  /** Why the node is more than one call that always happens, such as `has "when"`, for a message. Undefined if it is not. */
  controlFlowOf(node: number): string | undefined {
    if (this.isExpansion(node)) return `is the expansion ${quote(this.calleeName(node))}`;
    const { hasCondition, fallback, always } = this.control(node) ?? {};
    const option = hasCondition ? 'when' : fallback ? 'fallback' : always ? 'always' : undefined;
    return option && `has ${quote(option)}`;
  }

  /** Where in `edges` the node's arguments end. */
  argumentEnd(node: number): number {
    return this.useEnd(node) - (this.control(node)?.hasCondition === true ? 1 : 0);
  }

  /** @internal Where the edges of its `after` begin. */
  useEnd(node: number): number {
    return this.edgeStart[node + 1] - (this.control(node)?.after ?? 0);
  }

  /** @internal The node whose value this one is a field of, at any depth; or itself. */
  holderOf(node: number): number {
    let holder = node;
    while (this.isField(holder)) holder = this.edges[this.edgeStart[holder]];
    return holder;
  }

  /** @internal Whether the failures in an expansion's child are that expansion's own. */
  handlesFailures(node: number): boolean {
    const control = this.control(node);
    if (control?.always === true || control?.fallback !== undefined) return true;
    return this.overrides(node) !== undefined && (this.retries(node) > 0 || this.timeout(node) < Infinity);
  }

  /** @internal Whether its value must not be stored. */
  isTransient(node: number): boolean {
    return this.control(node)?.transient === true || this.control(this.holderOf(node))?.transient === true;
  }

  /** Undefined for an input, a plain function or an expansion. */
  task(node: number): Task | undefined {
    const callee = this.table.callees[node];
    return typeof callee === 'object' ? callee : undefined;
  }

  overrides(node: number): NodeOverrides | undefined {
    const { overrides } = this.table;
    return node < overrides.length ? overrides[node] : undefined;
  }

  effort(node: number): number {
    return this.overrides(node)?.effort ?? this.task(node)?.effort ?? (this.isInput(node) ? 0 : 1);
  }

  /** @internal */
  retries(node: number): number {
    return this.overrides(node)?.retries ?? this.task(node)?.retries ?? 0;
  }

  /** @internal */
  timeout(node: number): number {
    return this.overrides(node)?.timeout ?? this.task(node)?.timeout ?? Infinity;
  }

  /** @internal The name of what a node calls, for events, traces and allocators. */
  calleeName(node: number): string {
    return this.table.callees[node]!.name || 'anonymous';
  }

  /** The expected bytes of a node's value. */
  valueSize(node: number): number {
    return this.overrides(node)?.size ?? this.task(node)?.size ?? 0;
  }

  /** The bytes that `edges[edge]` carries to `node`. */
  edgeSize(node: number, edge: number): number {
    if (edge >= this.argumentEnd(node)) return 0;
    return this.overrides(node)?.edgeSizes?.[edge - this.edgeStart[node]] ?? this.valueSize(this.edges[edge]);
  }

  settings(node: number): NodeSettings {
    const own = this.overrides(node);
    const task = this.task(node);
    return {
      cost: own?.cost ?? task?.cost ?? NOTHING,
      effort: this.effort(node),
      size: this.valueSize(node),
      retries: this.retries(node),
      timeout: this.timeout(node),
      priority: own?.priority ?? 0,
      pin: own?.pin ?? task?.pin,
      collocate: own?.collocate === undefined ? undefined : this.#collocate(node, own.collocate),
    };
  }

  /** A node's arguments, with `values[n]` in the place of each node n among them. */
  bind(node: number, values: ArrayLike<unknown>): unknown[] {
    return bindArguments(this, node, values);
  }

  /** A node's arguments, spelt out. */
  trees(node: number): ArgumentTree[] {
    return readTrees(this, node);
  }

  /** @deprecated Use `trees`. This throws UNSUPPORTED for an argument with nodes more than one level deep. */
  shapes(node: number): ArgumentShape[] {
    const trees = this.trees(node);
    if (trees.every(isShape)) return trees;
    const message = `Node ${quote(this.id(node))} has nodes deep in an argument. Read it with trees(), not shapes().`;
    throw new DagwrightError('UNSUPPORTED', message);
  }

  /** What a run returns by default: nodes that nothing uses, here or in a graph that this was derived from. `after` is no use. */
  defaultOutputs(): number[] {
    const used = new Uint8Array(this.size);
    const { edgeStart, edges } = this;
    const controlled = Math.min(this.table.controls.length, this.size);
    for (let node = 0; node < controlled; node++) {
      for (let edge = edgeStart[node], end = this.useEnd(node); edge < end; edge++) used[edges[edge]] = 1;
    }
    for (let edge = edgeStart[controlled]; edge < edges.length; edge++) used[edges[edge]] = 1;
    for (const node of this.table.inheritedExits) used[node] = 0;
    const outputs: number[] = [];
    for (let node = 0; node < used.length; node++) if (used[node] === 0) outputs.push(node);
    return outputs;
  }

  /** 1 for each node that `outputs` need, themselves included. */
  needed(outputs: Iterable<number>): Uint8Array {
    const needed = new Uint8Array(this.size);
    for (const node of outputs) needed[node] = 1;
    const { edgeStart, edges } = this;
    const order = this.#order;
    for (let position = this.size - 1; position >= 0; position--) {
      const node = order === undefined ? position : order[position];
      if (needed[node] === 0) continue;
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) needed[edges[edge]] = 1;
    }
    return needed;
  }

  #collocate(node: number, id: string): number {
    const index = this.find(id);
    if (index < 0) throw this.table.ids.unknown(id, `Node ${quote(this.id(node))} is collocated with`);
    if (!this.isExpansion(index)) return index;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `Node ${quote(this.id(node))} is collocated with the expansion ${quote(id)}, which has no worker. ` +
        'Put the node in its child, or pin both.',
    );
  }
}

function invert(edgeStart: Int32Array, edges: Int32Array): Users {
  const size = edgeStart.length - 1;
  const start = new Int32Array(size + 1);
  for (let edge = 0; edge < edges.length; edge++) start[edges[edge]]++;
  for (let node = 1; node <= size; node++) start[node] += start[node - 1];
  const nodes = new Int32Array(edges.length);
  for (let node = size - 1; node >= 0; node--) {
    for (let edge = edgeStart[node + 1] - 1; edge >= edgeStart[node]; edge--) nodes[--start[edges[edge]]] = node;
  }
  return { start, nodes };
}
