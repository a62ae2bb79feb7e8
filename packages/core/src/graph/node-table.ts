import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { IntList } from '../base/int-list.js';
import { Node } from '../base/node.js';
import type { Callee } from './expansion.js';
import { NodeFinder } from './find-node.js';
import { END } from './layout.js';
import { NodeIds } from './node-ids.js';
import type { NodeControl, NodeOverrides } from './node-options.js';
import { BY_ID } from './ref.js';
import { layoutOfEach, MisplacedNode, writeArgument, type LayoutSink } from './write-layout.js';

/** A node's control, with the nodes of its `when` and its `after`. */
export interface ControlEdges {
  readonly control: NodeControl;
  readonly nodes: readonly Node[];
}

interface ForwardEdge {
  readonly edge: number;
  readonly user: number;
  readonly id: string;
  readonly scope: Scope | undefined;
}

/** What `graph.scope` is inside of. */
export interface Scope {
  /** Ends with a slash. */
  readonly prefix: string;
  readonly outer: Scope | undefined;
  /** Of the nodes that were added in it. */
  count: number;
}

/** The columns that give a graph its shape. Children of one shape share them. */
export type Structure = Pick<NodeTable, 'layoutStart' | 'edgeStart' | 'edges'>;

const NONE: readonly never[] = [];

/** A graph's nodes as columns that only grow. About 90 bytes a node, half of which is its handle. */
export class NodeTable implements LayoutSink {
  /** Undefined for an input. */
  readonly callees: (Callee | undefined)[] = [];
  readonly ids = new NodeIds(this.callees);
  /** These two are only as long as the last node that has any. */
  overrides: readonly (NodeOverrides | undefined)[] = NONE;
  controls: readonly (NodeControl | undefined)[] = NONE;
  /** The nodes that were given a `collocate`. */
  collocated: readonly number[] = NONE;
  layout: unknown[] = [];
  layoutStart: IntList;
  edgeStart: IntList;
  edges: IntList;
  /** Nodes that stand for an exit node of the graph that this one was derived from. */
  inheritedExits: readonly number[] = NONE;
  /** Whether every edge comes from an earlier node, so that no sorting is needed. */
  sorted = true;
  hasExpansions = false;
  scope: Scope | undefined = undefined;
  /** For a child: the arguments of its `build`, until that has returned. */
  values: readonly unknown[] | undefined = undefined;
  /** It is a child whose `build` has returned. */
  isClosed = false;
  #handles: Node[] = [];
  #finder: NodeFinder | undefined;
  #forward: ForwardEdge[] | undefined;

  /** `spare` has lists that nothing else uses. */
  constructor(spare?: Structure) {
    this.layoutStart = spare?.layoutStart ?? new IntList();
    this.edgeStart = spare?.edgeStart ?? new IntList();
    this.edges = spare?.edges ?? new IntList();
    this.layoutStart.length = this.edgeStart.length = this.edges.length = 0;
    this.layoutStart.push(0);
    this.edgeStart.push(0);
  }

  get finder(): NodeFinder {
    return (this.#finder ??= new NodeFinder(this.values));
  }

  /** Adds a node whole, or throws and changes nothing. */
  append(
    callee: Callee | undefined,
    args: readonly unknown[],
    name?: string,
    overrides?: NodeOverrides,
    waits?: ControlEdges,
  ): Node {
    if (this.isClosed) throw closedChild(nameOf(callee, name));
    const { edges, ids, scope } = this;
    const id = scope === undefined ? name : scope.prefix + (name ?? `${callee!.name || 'node'}#${scope.count}`);
    if (id !== undefined) ids.checkFree(id);
    const node = this.callees.length;
    let plain = 0;
    for (; plain < args.length; plain++) {
      const argument = args[plain];
      if (!(argument instanceof Node) || argument.ids !== ids) break;
      edges.push(argument.index);
    }
    if (plain < args.length || waits !== undefined || overrides?.edgeSizes !== undefined)
      this.#writeArguments(callee!, args, id, overrides, waits);
    this.edgeStart.push(edges.length);
    this.layoutStart.push(this.layout.length);
    this.callees.push(callee);
    ids.add(node, id);
    if (scope !== undefined) scope.count++;
    if (overrides !== undefined) this.override(node, overrides);
    if (waits !== undefined) this.setControl(node, waits.control);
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
    this.overrides = put(this.overrides, node, overrides);
    if (overrides.collocate !== undefined) this.collocated = put(this.collocated, this.collocated.length, node);
  }

  setControl(node: number, control: NodeControl): void {
    this.controls = put(this.controls, node, control);
  }

  handle(node: number): Node {
    const handles = this.#handles;
    while (handles.length <= node) handles.push(new Node(this.ids, handles.length));
    return handles[node];
  }

  /** As `ids.locate`. An id means a node of the scope, or else of those around it. */
  locate(node: Node | string, innermost = this.scope): number {
    const id = typeof node === 'string' ? node : node?.index === BY_ID ? node.id : undefined;
    for (let scope = id === undefined ? undefined : innermost; scope !== undefined; scope = scope.outer) {
      const index = this.ids.find(scope.prefix + id);
      if (index >= 0) return index;
    }
    return this.ids.locate(node);
  }

  /** Points each forward `ref` at its node, or throws UNKNOWN_NODE. */
  resolveForward(): void {
    if (this.#forward === undefined) return;
    for (const { edge, user, id, scope } of this.#forward) {
      const node = this.locate(id, scope);
      if (node < 0) throw this.ids.unknown(id, `Node ${quote(this.ids.idOf(user))} uses`);
      this.edges.items[edge] = node;
      if (node >= user) this.sorted = false;
    }
    this.#forward = undefined;
  }

  close(): void {
    this.isClosed = true;
    this.values = this.#finder = undefined;
    this.#handles = [];
  }

  addEdge(argument: Node): void {
    const isById = argument.index === BY_ID;
    // In a scope, a later node of that scope may still turn out to be the one that is meant.
    const isOpen = isById && this.scope !== undefined;
    const node = argument.ids === this.ids ? argument.index : isOpen ? -1 : this.ids.locate(argument);
    // oxlint-disable-next-line typescript/only-throw-error -- Caught below, where the user's name is known.
    if (node < 0 && !isById) throw argument;
    if (node < 0) {
      const { edges, callees, scope } = this;
      (this.#forward ??= []).push({ edge: edges.length, user: callees.length, id: argument.id, scope });
    }
    this.edges.push(node);
  }

  #writeArguments(
    callee: Callee,
    args: readonly unknown[],
    id: string | undefined,
    overrides: NodeOverrides | undefined,
    waits: ControlEdges | undefined,
  ): void {
    const node = this.callees.length;
    const firstEdge = (this.edges.length = this.edgeStart.items[node]);
    const forward = this.#forward?.length ?? 0;
    const others = waits?.nodes ?? NONE;
    try {
      const areNodes = others.length === 0 && args.every((argument) => argument instanceof Node);
      for (let index = 0; index < args.length; index++) {
        if (areNodes && index in args) this.addEdge(args[index] as Node);
        else writeArgument(args[index], this);
      }
      const sizes = overrides?.edgeSizes?.length ?? this.edges.length - firstEdge;
      if (sizes !== this.edges.length - firstEdge) {
        throw new DagwrightError(
          'INVALID_ARGUMENT',
          `Node ${nameOf(callee, id)} has ${sizes} "edgeSizes". Give one for each node among its arguments.`,
        );
      }
      if (others.length === 0) return;
      this.layout.push(END);
      for (const other of others) this.addEdge(other);
    } catch (error) {
      this.edges.length = firstEdge;
      this.layout.length = this.layoutStart.items[node];
      if (this.#forward !== undefined) this.#forward.length = forward;
      throw this.explain(error, `Node ${nameOf(callee, id)} uses`);
    }
  }

  /** The error for what `writeArgument` has thrown. `context` starts its sentence. */
  explain(error: unknown, context: string): unknown {
    if (error instanceof Node) return this.ids.unknown(error, context, this.values !== undefined);
    if (!(error instanceof MisplacedNode)) return error;
    return new DagwrightError(
      'INVALID_ARGUMENT',
      `${context} the node ${quote(error.node.id)} ${error.message}, where it cannot be given its value. ` +
        'Keep nodes in arrays and plain objects.',
    );
  }
}

/** Sets an item of a column that may be the shared empty one. Filling the gap keeps it dense. */
function put<Item>(column: readonly Item[], index: number, item: Item): Item[] {
  const own = column === NONE ? [] : (column as Item[]);
  while (own.length < index) own.push(undefined as Item);
  own[index] = item;
  return own;
}

function closedChild(node: string): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    `Node ${node} was added to the child of an expansion whose "build" has returned. Add all nodes before it returns.`,
  );
}

/** How a message names a node that is not in the graph yet. */
export function nameOf(callee: Callee | undefined, id: unknown): string {
  return quote(typeof id === 'string' && id !== '' ? id : callee?.name || 'node');
}
