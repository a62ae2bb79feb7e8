import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { IntList } from '../base/int-list.js';
import { layoutOfEach, NestedNode, writeLayout } from './layout.js';
import { NodeIds } from './node-ids.js';
import type { NodeOverrides } from './node-options.js';
import { Node } from '../base/node.js';
import { BY_ID } from './ref.js';
import type { Task } from './task.js';

/** What a node calls: a task, or a plain function. */
export type Callee = Task | ((...args: never) => unknown);

/** A graph's nodes as columns that only grow. About 90 bytes a node, half of which is its handle. */
export class NodeTable {
  /** Undefined for an input. */
  readonly callees: (Callee | undefined)[] = [];
  readonly ids = new NodeIds(this.callees);
  /** Only as long as the last node that has any. */
  readonly overrides: (NodeOverrides | undefined)[] = [];
  /** The nodes that were given a `collocate`. */
  readonly collocated: number[] = [];
  layout: unknown[] = [];
  layoutStart = new IntList();
  edgeStart = new IntList();
  edges = new IntList();
  /** Nodes that stand for an exit node of the graph that this one was derived from. */
  inheritedExits: readonly number[] = [];
  /** Whether every edge comes from an earlier node, so that no sorting is needed. */
  sorted = true;
  readonly #handles: Node[] = [];
  #forward: { readonly edge: number; readonly user: number; readonly id: string }[] = [];

  constructor() {
    this.layoutStart.push(0);
    this.edgeStart.push(0);
  }

  /** Adds a node whole, or throws and changes nothing. */
  append(callee: Callee | undefined, args: readonly unknown[], id?: string, overrides?: NodeOverrides): Node {
    if (id !== undefined) this.ids.checkFree(id);
    const node = this.callees.length;
    const { edges, ids } = this;
    let plain = 0;
    for (; plain < args.length; plain++) {
      const argument = args[plain];
      if (!(argument instanceof Node) || argument.ids !== ids) break;
      edges.push(argument.index);
    }
    if (plain < args.length || overrides?.edgeSizes !== undefined) this.#writeArguments(callee!, args, id, overrides);
    this.edgeStart.push(edges.length);
    this.layoutStart.push(this.layout.length);
    this.callees.push(callee);
    ids.add(node, id);
    if (overrides !== undefined) this.override(node, overrides);
    if (this.#handles.length < node) return this.handle(node);
    const handle = new Node(ids, node);
    this.#handles.push(handle);
    return handle;
  }

  /** Fills an empty table with a call for each item, in a tenth of the time of appending them. */
  fill(callee: Callee, items: readonly unknown[], rest: readonly unknown[]): void {
    const count = items.length;
    const layoutStart = new Int32Array(count + 1);
    this.layout = layoutOfEach(items, rest);
    for (let node = 1, width = this.layout.length / count; node <= count; node++) layoutStart[node] = node * width;
    this.layoutStart = new IntList(layoutStart);
    this.edgeStart = new IntList(new Int32Array(count + 1));
    this.callees.length = count;
    for (let node = 0; node < count; node++) this.callees[node] = callee;
  }

  override(node: number, overrides: NodeOverrides): void {
    while (this.overrides.length < node) this.overrides.push(undefined);
    this.overrides[node] = overrides;
    if (overrides.collocate !== undefined) this.collocated.push(node);
  }

  handle(node: number): Node {
    const handles = this.#handles;
    while (handles.length <= node) handles.push(new Node(this.ids, handles.length));
    return handles[node];
  }

  /** Points each forward `ref` at its node, or throws UNKNOWN_NODE. */
  resolveForward(): void {
    for (const { edge, user, id } of this.#forward) {
      const node = this.ids.find(id);
      if (node < 0) throw this.ids.unknown(id, `Node ${quote(this.ids.idOf(user))} uses`);
      this.edges.items[edge] = node;
      this.sorted = false;
    }
    this.#forward = [];
  }

  #writeArguments(callee: Callee, args: readonly unknown[], id?: string, overrides?: NodeOverrides): void {
    const node = this.callees.length;
    const firstEdge = (this.edges.length = this.edgeStart.items[node]);
    const forward = this.#forward.length;
    try {
      if (args.every((argument) => argument instanceof Node)) args.forEach(this.#addEdge);
      else writeLayout(args, this.layout, this.#addEdge);
      const sizes = overrides?.edgeSizes?.length ?? this.edges.length - firstEdge;
      if (sizes === this.edges.length - firstEdge) return;
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `Node ${nameOf(callee, id)} has ${sizes} "edgeSizes". Give one for each node among its arguments.`,
      );
    } catch (error) {
      this.edges.length = firstEdge;
      this.layout.length = this.layoutStart.items[node];
      this.#forward.length = forward;
      if (error instanceof Node) throw this.ids.unknown(error, `Node ${nameOf(callee, id)} uses`);
      if (!(error instanceof NestedNode)) throw error;
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `Node ${nameOf(callee, id)} has the node ${quote(error.node.id)} too deep in an argument to be given its value. ` +
          'Pass it as an argument, or directly inside an array or a plain object.',
      );
    }
  }

  readonly #addEdge = (argument: Node): void => {
    const node = argument.ids === this.ids ? argument.index : this.ids.locate(argument);
    // oxlint-disable-next-line typescript/only-throw-error -- Caught above, where the user's name is known.
    if (node < 0 && argument.index !== BY_ID) throw argument;
    if (node < 0) this.#forward.push({ edge: this.edges.length, user: this.callees.length, id: argument.id });
    this.edges.push(node);
  };
}

/** How a message names a node that is not in the graph yet. */
export function nameOf(callee: Callee, id: unknown): string {
  return quote(typeof id === 'string' && id !== '' ? id : callee.name || 'node');
}
