import { footprintOf } from './analysis/footprint.js';
import { isConnected } from './analysis/is-connected.js';
import { argumentsOf, nodesWithNone, partnersOf, siblingsOf, usersOf } from './analysis/neighbours.js';
import { propertiesOf } from './analysis/properties-of.js';
import { subgraphOf } from './analysis/subgraph.js';
import { summarize } from './analysis/summary.js';
import { checkOptions, rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Arguments, ReceivedArguments } from './arguments.js';
import { derive, type Derivation } from './derive.js';
import { GraphView } from './graph-view.js';
import { hasOnlyId, type NodeOptions } from './node-options.js';
import { OverridesReader } from './overrides-reader.js';
import { nameOf, NodeTable, type Callee } from './node-table.js';
import { Node } from '../base/node.js';
import { isTask, type Task, type TaskContext } from './task.js';

/** A computation as a graph of functions. It only grows, and holds no run state, so any number of runs may share it. */
export class Graph {
  readonly #table = new NodeTable();
  #view: GraphView | undefined;
  #overrides: OverridesReader | undefined;
  /** The last task that was checked. Graphs add the same one many times in a row. */
  #checked: Callee | undefined;

  /** A new graph made of another's nodes. For plugins that rewrite graphs. */
  static derive(from: GraphView, derivation: Derivation): Graph {
    const graph = new Graph();
    derive(graph.#table, from, derivation);
    return graph;
  }

  /** @internal A call for each item, whose arguments are that item and then `rest`. Its node has the item's index. */
  static ofEach(callee: Callee, items: readonly unknown[], rest: readonly unknown[]): Graph {
    const graph = new Graph();
    checkGrouped(callee, 1 + rest.length);
    graph.#table.fill(callee, items, rest);
    return graph;
  }

  /** The number of nodes. */
  get size(): number {
    return this.#table.callees.length;
  }

  /** Adds a node whose value each run gives in `inputs`, under this name. `size` is its expected bytes. */
  input<Value = unknown>(name: string, options: { readonly size?: number } = {}): Node<Value> {
    if (!rules.name.accepts(name)) {
      throw new DagwrightError('INVALID_ARGUMENT', `An input needs a name that is not empty, not ${describe(name)}.`);
    }
    checkOptions(`Input ${quote(name)}`, options, { size: rules.amount });
    const { size } = options;
    return this.#table.append(undefined, [], name, size === undefined ? undefined : { size }) as Node<Value>;
  }

  /**
   * Adds one call. Nodes and constants mix freely in `args`, and an array or a plain object may hold nodes, one level
   * deep. A plain function always runs in the calling thread.
   */
  add<Given extends unknown[] | [], Result>(
    run: (this: TaskContext, ...args: NoInfer<ReceivedArguments<Given>>) => Result,
    args: Given,
    options?: NodeOptions,
  ): Node<Awaited<Result>>;
  add<Result>(task: Task<[], Result> | ((this: TaskContext) => Result)): Node<Awaited<Result>>;
  add<Args extends unknown[], Result>(
    task: Task<Args, Result> | ((this: TaskContext, ...args: Args) => Result),
    args: NoInfer<Arguments<Args>>,
    options?: NodeOptions,
  ): Node<Awaited<Result>>;
  add(callee: Callee, args: readonly unknown[] = [], options?: NodeOptions): Node {
    if (typeof callee !== 'function' && (callee !== this.#checked || callee === undefined)) this.#checkTask(callee);
    if (!Array.isArray(args)) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `The arguments of node ${nameOf(callee, options?.id)} are ${describe(args)}. Put them in an array.`,
      );
    }
    checkGrouped(callee, args.length);
    if (options === undefined || hasOnlyId(options)) return this.#table.append(callee, args, options?.id);

    const overrides = (this.#overrides ??= new OverridesReader()).read(callee, options);
    const { collocate } = options;
    if (collocate instanceof Node && collocate.index >= 0 && this.#table.ids.locate(collocate) < 0) {
      throw this.#table.ids.unknown(collocate, `Node ${nameOf(callee, options.id)} is collocated with`);
    }
    return this.#table.append(callee, args, options.id, overrides);
  }

  /** Whether a handle or an id means a node of this graph. */
  has(node: Node | string): boolean {
    return this.#table.ids.locate(node) >= 0;
  }

  /** The node with this id, or the one that stands for a node of a graph that this one was derived from. */
  node<Value = unknown>(node: Node<Value> | string): Node<Value> {
    const index = this.#table.ids.locate(node);
    if (index < 0) throw this.#table.ids.unknown(node, 'You asked for');
    return this.#table.handle(index) as Node<Value>;
  }

  /** Throws CYCLE, with the path, or UNKNOWN_NODE. Running, compiling and analysing a graph all do this first. */
  validate(): void {
    this.view();
  }

  /** The graph as it is now, validated, in the form that plugins read. */
  view(): GraphView {
    if (this.#view?.size !== this.size) this.#view = new GraphView(this.#table);
    return this.#view;
  }

  /** The nodes among a node's arguments, each once. */
  argumentsOf(node: Node | string): Node[] {
    return this.#around(node, argumentsOf);
  }

  /** The nodes that have this one among their arguments, each once. */
  usersOf(node: Node | string): Node[] {
    return this.#around(node, usersOf);
  }

  /** The other nodes that share an argument with this one. */
  siblingsOf(node: Node | string): Node[] {
    return this.#around(node, siblingsOf);
  }

  /** The other nodes that share a user with this one. */
  partnersOf(node: Node | string): Node[] {
    return this.#around(node, partnersOf);
  }

  /** The nodes that use no other: inputs, and calls on constants alone. */
  entryNodes(): Node[] {
    return this.#handles(nodesWithNone(this.view().edgeStart));
  }

  /** The nodes that nothing uses. */
  exitNodes(): Node[] {
    return this.#handles(nodesWithNone(this.view().users.start));
  }

  /** Every node, after its arguments. */
  topologicalOrder(): Node[] {
    return this.#handles(this.view().order);
  }

  /** Whether edges, followed in either direction, lead from any node to every other. */
  isConnected(): boolean {
    return isConnected(this.view());
  }

  /** A new graph of only what these outputs need. Their handles and ids work in it, and a run returns them. */
  subgraph(outputs: readonly (Node | string)[]): Graph {
    if (!Array.isArray(outputs)) {
      throw new DagwrightError('INVALID_ARGUMENT', `subgraph() takes an array of nodes, not ${describe(outputs)}.`);
    }
    const view = this.view();
    const nodes = outputs.map((node: Node | string) => view.indexOf(node));
    return Graph.derive(view, subgraphOf(view, nodes));
  }

  /** A graph that grows apart from this one. The handles and ids that exist now work in both. */
  copy(): Graph {
    const nodes = new Int32Array(this.size).map((_, node) => node);
    return Graph.derive(this.view(), { sources: nodes, standIns: nodes });
  }

  /** About how many bytes the graph itself takes, without its tasks and the objects among its constants. */
  footprint(): number {
    return footprintOf(this.#table);
  }

  /** A summary of its properties in a few lines, or of why it is not valid. */
  toString(): string {
    try {
      return summarize(propertiesOf(this.view()));
    } catch (error) {
      if (!(error instanceof DagwrightError)) throw error;
      return `Graph that is not valid: ${error.message}`;
    }
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toString();
  }

  #around(node: Node | string, query: (view: GraphView, node: number) => number[]): Node[] {
    const view = this.view();
    return this.#handles(query(view, view.indexOf(node)));
  }

  #handles(nodes: ArrayLike<number>): Node[] {
    return Array.from(nodes, (node) => this.#table.handle(node));
  }

  #checkTask(callee: unknown): void {
    if (!isTask(callee)) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `graph.add() takes a function or what task() returns, not ${describe(callee)}. Check the import.`,
      );
    }
    this.#checked = callee;
  }
}

function checkGrouped(callee: Callee, count: number): void {
  if (typeof callee !== 'object' || callee.group === undefined || count === 1) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Task ${quote(callee.name)} takes its calls in groups, so each call has one argument, not ${count}. ` +
      'Put them in an array or an object.',
  );
}

/** The view of what should be a graph. `user` names the caller in the error. */
export function viewOf(graph: Graph, user: string): GraphView {
  if (graph instanceof Graph) return graph.view();
  throw new DagwrightError('INVALID_ARGUMENT', `${user} takes a Graph, not ${describe(graph)}.`);
}
