import { Graph, type GraphView, type NodeOverrides, type Task } from 'dagwright/core';
import { Calls } from '../equality/calls.js';
import { Constraints, mergeOverrides, PLAIN } from '../equality/constraints.js';
import { FreeTasks } from '../equality/free-tasks.js';
import { mix } from '../equality/hash.js';
import { Column, Counter, type UndoLog } from './undo-log.js';
import { LinkedLists, NONE } from './linked-lists.js';

/**
 * A graph that can be edited, each edit in constant time for each edge that it touches. Nodes and edges are integers:
 * those of the original graph, then copies. Every node takes its task and constants from its source in the original.
 */
export class Draft {
  readonly #view: GraphView;
  readonly #calls: Calls;
  readonly #constraints: Constraints;
  readonly #freeTasks: FreeTasks;
  readonly #nodeCount: Counter;
  // By node.
  readonly #sources: Column<number>;
  readonly #edgeEnds: Column<number>;
  readonly #mergedInto: Column<number>;
  readonly #overrides: Column<NodeOverrides | undefined>;
  readonly #constraintsOf: Column<number>;
  /** A sum with a term for each edge, so that a node with many arguments is not read again when one changes. */
  readonly #hashes: Column<number>;
  // By edge.
  readonly #arguments: Column<number>;
  readonly #users: Column<number>;
  /** For each node, the edges that carry its value. */
  readonly #uses: LinkedLists;

  constructor(view: GraphView, undoLog: UndoLog) {
    this.#view = view;
    this.#calls = new Calls(view);
    this.#constraints = new Constraints(view);
    this.#freeTasks = new FreeTasks(view);
    this.#nodeCount = new Counter(undoLog);
    this.#sources = new Column(undoLog, NONE);
    this.#edgeEnds = new Column(undoLog, 0);
    this.#mergedInto = new Column(undoLog, NONE);
    this.#overrides = new Column<NodeOverrides | undefined>(undoLog, undefined);
    this.#constraintsOf = new Column(undoLog, PLAIN);
    this.#hashes = new Column(undoLog, 0);
    this.#arguments = new Column(undoLog, NONE);
    this.#users = new Column(undoLog, NONE);
    this.#uses = new LinkedLists(undoLog);
    for (let node = 0; node < view.size; node++) {
      const task = this.#freeTasks.of(node);
      const constraints = task !== undefined ? this.#constraints.of(node, task) : PLAIN;
      this.#append(node, view.overrides(node), constraints, (position) => view.edges[view.edgeStart[node] + position]);
    }
  }

  has(node: number): boolean {
    return node < this.#nodeCount.value && this.#mergedInto.get(node) === NONE;
  }

  source(node: number): number {
    return this.#sources.get(node);
  }

  /** A copy's is that of its source with a number, such as `resize#12~3`. */
  id(node: number, source = this.source(node)): string {
    const view = this.#view;
    if (node < view.size) return view.id(node);
    let id = `${view.id(source)}~${node - view.size + 1}`;
    while (view.find(id) >= 0) id += '~';
    return id;
  }

  isPure(node: number): boolean {
    return this.#freeTasks.of(this.source(node)) !== undefined;
  }

  constraints(node: number): number {
    return this.#constraintsOf.get(node);
  }

  hash(node: number): number {
    return this.#hashes.get(node);
  }

  effort(node: number): number {
    return this.#view.effort(this.source(node));
  }

  /** The edges of a node's arguments are those from this one up to `firstEdge(node + 1)`. */
  firstEdge(node: number): number {
    return node === 0 ? 0 : this.#edgeEnds.get(node - 1);
  }

  argument(edge: number): number {
    return this.#arguments.get(edge);
  }

  user(edge: number): number {
    return this.#users.get(edge);
  }

  /** The bytes that an edge carries, or would carry from another `argument`. */
  edgeSize(edge: number, argument = this.argument(edge)): number {
    const user = this.user(edge);
    const [source, position] = [this.source(user), edge - this.firstEdge(user)];
    if (this.#view.edgeStart[source] + position >= this.#view.argumentEnd(source)) return 0;
    const given = this.#overrides.get(user)?.edgeSizes?.[position];
    return given ?? this.#view.valueSize(this.source(argument));
  }

  /** The edges that carry a node's value. Those to one user are next to each other. */
  uses(node: number): number[] {
    return this.#uses.items(node);
  }

  /** Whether the edge is one of `after`, which makes no user: a copy for it would be an output that nobody asked for. */
  isOrder(edge: number): boolean {
    const user = this.user(edge);
    return edge >= this.firstEdge(user + 1) - (this.#view.control(this.source(user))?.after ?? 0);
  }

  hasSeveralUsers(node: number): boolean {
    const first = this.#uses.find(node, (edge) => !this.isOrder(edge));
    if (first === NONE) return false;
    return this.#uses.find(node, (edge) => this.user(edge) !== this.user(first) && !this.isOrder(edge)) !== NONE;
  }

  /** Whether two pure nodes make the same call, under constraints that differ at most by what they add to the task's. */
  equal(a: number, b: number): boolean {
    if (this.hash(a) !== this.hash(b) || !this.#calls.equal(this.source(a), this.source(b))) return false;
    const shift = this.firstEdge(b) - this.firstEdge(a);
    for (let edge = this.firstEdge(a); edge < this.firstEdge(a + 1); edge++) {
      if (this.argument(edge) !== this.argument(edge + shift)) return false;
    }
    return Math.min(this.constraints(a), PLAIN) === Math.min(this.constraints(b), PLAIN);
  }

  /** Adds a node like this one, which nothing uses yet. */
  copy(node: number): number {
    const overrides = this.#overrides.get(node);
    const constraints = this.#constraints.given(this.#task(node)!, overrides);
    const first = this.firstEdge(node);
    return this.#append(this.source(node), overrides, constraints, (position) => this.argument(first + position));
  }

  /** Makes an edge carry the value of another node. */
  redirect(edge: number, argument: number): void {
    const user = this.user(edge);
    const position = edge - this.firstEdge(user);
    const previous = this.argument(edge);
    this.#uses.remove(previous, edge);
    this.#uses.add(argument, edge);
    this.#arguments.set(edge, argument);
    this.#hashes.set(user, (this.hash(user) - term(position, previous) + term(position, argument)) | 0);
  }

  /** Removes a node that nothing uses any more. `kept` takes over its settings, its handle and its id. */
  merge(node: number, kept: number): void {
    for (let edge = this.firstEdge(node); edge < this.firstEdge(node + 1); edge++) {
      this.#uses.remove(this.argument(edge), edge);
    }
    const stricter = this.constraints(node) > this.constraints(kept);
    if (stricter) this.#constraintsOf.set(kept, this.constraints(node));
    const overrides = mergeOverrides(this.#task(kept)!, this.#overrides.get(kept), this.#overrides.get(node), stricter);
    this.#overrides.set(kept, overrides);
    this.#mergedInto.set(node, kept);
  }

  toGraph(): Graph {
    const view = this.#view;
    const renumbered = new Int32Array(this.#nodeCount.value);
    const nodes: number[] = [];
    for (let node = 0; node < renumbered.length; node++) {
      // A node is only ever merged into a lower one.
      renumbered[node] = this.has(node) ? nodes.push(node) - 1 : renumbered[this.#mergedInto.get(node)];
    }
    const edges: number[] = [];
    const overrides = new Map<number, NodeOverrides | undefined>();
    const ids = new Map<number, string>();
    for (const node of nodes) {
      for (let edge = this.firstEdge(node); edge < this.firstEdge(node + 1); edge++) {
        edges.push(renumbered[this.argument(edge)]);
      }
      const own = this.#overrides.get(node);
      if (own !== view.overrides(this.source(node))) overrides.set(renumbered[node], own);
      if (node >= view.size) ids.set(renumbered[node], this.id(node));
    }
    const sources = new Int32Array(nodes.map((node) => this.source(node)));
    const standIns = renumbered.slice(0, view.size);
    return Graph.derive(view, { sources, standIns, edges: new Int32Array(edges), overrides, ids });
  }

  #task(node: number): Task | undefined {
    return this.#view.task(this.source(node));
  }

  #append(
    source: number,
    overrides: NodeOverrides | undefined,
    constraints: number,
    argumentAt: (position: number) => number,
  ): number {
    const node = this.#nodeCount.add(1);
    const first = this.firstEdge(node);
    const count = this.#view.edgeStart[source + 1] - this.#view.edgeStart[source];
    const task = this.#freeTasks.of(source);
    let hash = task !== undefined ? this.#calls.hash(source, task) ^ Math.min(constraints, PLAIN) : 0;
    for (let position = 0; position < count; position++) {
      const argument = argumentAt(position);
      this.#arguments.set(first + position, argument);
      this.#users.set(first + position, node);
      this.#uses.add(argument, first + position);
      hash = (hash + term(position, argument)) | 0;
    }
    this.#sources.set(node, source);
    this.#edgeEnds.set(node, first + count);
    this.#overrides.set(node, overrides);
    this.#constraintsOf.set(node, constraints);
    this.#hashes.set(node, hash);
    return node;
  }
}

function term(position: number, argument: number): number {
  return mix(mix(1, position), argument);
}
