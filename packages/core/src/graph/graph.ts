import { footprintOf } from './analysis/footprint.js';
import { isConnected } from './analysis/is-connected.js';
import { argumentsOf, nodesWithNone, partnersOf, siblingsOf, usersOf } from './analysis/neighbours.js';
import { propertiesOf } from './analysis/properties-of.js';
import { subgraphOf } from './analysis/subgraph.js';
import { summarize } from './analysis/summary.js';
import { isThenable } from '../base/awaitable.js';
import { checkOptions, rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { Node } from '../base/node.js';
import type { Arguments, Callable, ReceivedArguments, Resolved, ValuesOf } from './arguments.js';
import { checkCallee, checkGrouped, checkOptionsOfExpansion } from './check-call.js';
import { withCleanUp } from './clean-up.js';
import { derive, type Derivation } from './derive.js';
import { itemsOf, planEach, type AllEachOptions, type EachNodeOptions, type Items, type Rest } from './each.js';
import { builderOf, refuseCall, withBuilder, type Callee, type Expansion } from './expansion.js';
import { readField } from './field.js';
import { GraphView } from './graph-view.js';
import { controlOf, hasOnlyId, type AllNodeOptions, type NodeOptions } from './node-options.js';
import type { NodeOverrides, ValueOptions, ValueWith } from './node-options.js';
import { nameOf, NodeTable } from './node-table.js';
import { OverridesReader } from './overrides-reader.js';
import { ref } from './ref.js';
import type { TaskContext } from './task.js';

/** Where a child gets its table, if it needs one. */
export interface TableSource {
  newTable(): NodeTable;
}

/** A computation as a graph of functions. It only grows, and holds no run state, so any number of runs may share it. */
export class Graph {
  /** Made on first use, since half of the children of a recursion stay empty. */
  #own: NodeTable | undefined;
  #source: TableSource | undefined;
  #view: GraphView | undefined;
  #overrides: OverridesReader | undefined;
  /** The last callee that was checked. Graphs add the same one many times in a row. */
  #checked: Callee | undefined;

  get #table(): NodeTable {
    return (this.#own ??= this.#source?.newTable() ?? new NodeTable());
  }

  /** @internal */
  static child(source: TableSource): Graph {
    const graph = new Graph();
    graph.#source = source;
    return graph;
  }

  /** @internal Gives a child's table, if it has one. Any that it asks for later comes from `source`. */
  static detach(child: Graph, source: TableSource): NodeTable | undefined {
    child.#source = source;
    return child.#own;
  }

  /** A new graph made of another's nodes. For plugins that rewrite graphs. */
  static derive(from: GraphView, derivation: Derivation): Graph {
    const graph = new Graph();
    derive(graph.#table, from, derivation);
    return graph;
  }

  /** @internal A call for each item, whose arguments are that item and then `rest`. Its node has the item's index. */
  static ofEach(callee: Callee, items: readonly unknown[], rest: readonly unknown[], options?: AllNodeOptions): Graph {
    const graph = new Graph();
    const table = graph.#table;
    checkGrouped(callee, 1 + rest.length);
    table.fill(callee, items, rest);
    table.hasExpansions = builderOf(callee) !== undefined;
    const overrides = options && graph.#readOverrides(callee, options);
    const control = options && controlOf(options);
    if (overrides !== undefined) table.overrides = Array.from(items, () => overrides);
    if (control !== undefined) table.controls = Array.from(items, () => control);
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
    if (this.#source !== undefined) {
      const message = `A child graph cannot have the input ${quote(name)}. Pass the value to its expansion.`;
      throw new DagwrightError('INVALID_ARGUMENT', message);
    }
    checkOptions(`Input ${quote(name)}`, options, { size: rules.amount });
    const { size } = options;
    return this.#table.append(undefined, [], name, size === undefined ? undefined : { size }) as Node<Value>;
  }

  /**
   * Adds one call, of a task, an expansion or a plain function. Nodes and constants mix freely in `args`, where arrays
   * and plain objects may hold nodes at any depth. A plain function always runs in the calling thread.
   */
  add<Given extends unknown[] | [], Result, When extends Node | undefined = undefined, Fallback = never>(
    run: (this: TaskContext, ...args: NoInfer<ReceivedArguments<Given>>) => Result,
    args: Given,
    options?: NodeOptions & ValueOptions<When, Fallback>,
  ): Node<ValueWith<Awaited<Result>, NoInfer<When>, NoInfer<Fallback>>>;
  add<Result>(task: Callable<[], Result>): Node<Awaited<Result>>;
  add<Args extends unknown[], Result, When extends Node | undefined = undefined, Fallback = never>(
    task: Callable<Args, Result>,
    args: NoInfer<Arguments<Args>>,
    options?: NodeOptions & ValueOptions<When, Fallback>,
  ): Node<ValueWith<Awaited<Result>, NoInfer<When>, NoInfer<Fallback>>>;
  add(callee: Callee | Expansion, args: readonly unknown[] = [], options?: AllNodeOptions): Node {
    return this.#add(callee as Callee, args, options);
  }

  /** Adds an expansion with no name. `build` gets a new graph and the values of `args`, as in `expansion()`. */
  expand<Given extends unknown[] | [], Returned, When extends Node | undefined = undefined, Fallback = never>(
    args: Given,
    build: (child: Graph, ...values: ValuesOf<Given>) => Returned,
    options?: NodeOptions & ValueOptions<When, Fallback>,
  ): Node<ValueWith<Resolved<Returned>, NoInfer<When>, NoInfer<Fallback>>>;
  expand(args: readonly unknown[], build: (...args: never) => unknown, options?: AllNodeOptions): Node {
    if (typeof build !== 'function' || builderOf(build) !== undefined) {
      const message = `graph.expand() takes the arguments and then a function, not ${describe(build)}.`;
      throw new DagwrightError('INVALID_ARGUMENT', `${message} A named expansion goes to graph.add().`);
    }
    function expand(): never {
      return refuseCall('expand');
    }
    return this.#add(
      withBuilder(expand, { build, isNamed: false, version: undefined, each: undefined }),
      args,
      options,
    );
  }

  /**
   * Adds an expansion that makes one call for each item, and has their values in order. `id`, `priority`, `after`,
   * `when` and `always` are the options of the whole, and the others those of each call.
   */
  each<Item, Result, When extends Node | undefined = undefined, Fallback = never>(
    run: (this: TaskContext, item: NoInfer<Item>) => Result,
    items: Node<Iterable<Item>> | Iterable<Item | Node<Item>>,
    ...options: EachNodeOptions<[], When, Fallback>
  ): Node<ValueWith<(Awaited<Result> | Awaited<NoInfer<Fallback>>)[], NoInfer<When>, never>>;
  each<Args extends unknown[], Result, When extends Node | undefined = undefined, Fallback = never>(
    task: Callable<Args, Result>,
    items: NoInfer<Items<Args[0]>>,
    ...options: EachNodeOptions<Rest<Args>, When, Fallback>
  ): Node<ValueWith<(Awaited<Result> | Awaited<NoInfer<Fallback>>)[], NoInfer<When>, never>>;
  each(task: Callee | Expansion, items: unknown, options: AllEachOptions = {}): Node {
    const callee = task as Callee;
    checkCallee('graph.each()', callee);
    const { expansion, args, own, ofItems } = planEach(callee, items instanceof Node ? items : itemsOf(items), options);
    checkGrouped(callee, args.length);
    if (ofItems !== undefined) this.#readOverrides(callee, ofItems);
    return this.#add(expansion, args, own);
  }

  /** Adds a node whose value is one member of another's, or undefined if that has no value. */
  field<Holder, Key extends keyof NonNullable<Holder> & (string | number)>(
    node: Node<Holder>,
    key: Key,
    options?: Pick<NodeOptions, 'id'>,
  ): Node<NonNullable<Holder>[Key] | (Holder extends null | undefined ? undefined : never)>;
  field(node: Node, key: string | number, options: Pick<NodeOptions, 'id'> = {}): Node {
    if (!(node instanceof Node) || (typeof key !== 'string' && typeof key !== 'number')) {
      const message = `graph.field() takes a node and a key, not ${describe(node)} and ${describe(key)}.`;
      throw new DagwrightError('INVALID_ARGUMENT', message);
    }
    checkOptions('graph.field()', options, { id: rules.name });
    return this.#table.append(readField, [node, key], options.id);
  }

  /**
   * Calls `build`, and gives what it returns. The ids of the nodes that it adds begin with `name` and a slash, and an id
   * that it names is looked for among those first.
   */
  scope<Returned>(name: string, build: (graph: Graph) => Returned): Returned {
    if (!rules.name.accepts(name) || typeof build !== 'function') {
      const message = `graph.scope() takes a name and a function, not ${describe(name)} and ${describe(build)}.`;
      throw new DagwrightError('INVALID_ARGUMENT', message);
    }
    const table = this.#table;
    const outer = table.scope;
    table.scope = { prefix: `${outer?.prefix ?? ''}${name}/`, outer, count: 0 };
    try {
      const returned = build(this);
      if (!isThenable(returned)) return returned;
      returned.then(undefined, () => undefined);
      const message = `The function of scope ${quote(name)} returned a promise. Await what it needs before the scope.`;
      throw new DagwrightError('INVALID_ARGUMENT', message);
    } finally {
      table.scope = outer;
    }
  }

  /** Whether a handle or an id means a node of this graph. */
  has(node: Node | string): boolean {
    return this.#table.locate(node) >= 0;
  }

  /** The node with this id, or the one that stands for a node of a graph that this one was derived from. */
  node<Value = unknown>(node: Node<Value> | string): Node<Value> {
    const index = this.#table.locate(node);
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

  /** The nodes among a node's arguments, and those of its `when` and `after`, each once. */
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

  /** A new graph of only what these outputs need, and its clean-up. Their handles and ids work in it, and a run returns them. */
  subgraph(outputs: readonly (Node | string)[]): Graph {
    if (!Array.isArray(outputs)) {
      throw new DagwrightError('INVALID_ARGUMENT', `subgraph() takes an array of nodes, not ${describe(outputs)}.`);
    }
    const view = this.view();
    const nodes = outputs.map((node: Node | string) => view.indexOf(node));
    const whole = withCleanUp(view, nodes);
    return Graph.derive(whole.view, subgraphOf(whole.view, whole.outputs));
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

  #add(callee: Callee, args: readonly unknown[], options: AllNodeOptions | undefined): Node {
    const table = this.#table;
    if (callee !== this.#checked || callee === undefined) {
      checkCallee('graph.add()', callee);
      table.hasExpansions ||= builderOf(callee) !== undefined;
      this.#checked = callee;
    }
    if (!Array.isArray(args)) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `The arguments of node ${nameOf(callee, options?.id)} are ${describe(args)}. Put them in an array.`,
      );
    }
    checkGrouped(callee, args.length);
    if (options === undefined || hasOnlyId(options)) return table.append(callee, args, options?.id);
    return this.#addWith(callee, args, options);
  }

  #addWith(callee: Callee, args: readonly unknown[], options: AllNodeOptions): Node {
    const table = this.#table;
    let overrides = this.#readOverrides(callee, options);
    const { collocate, when, after } = options;
    if (collocate !== undefined) {
      const other = table.locate(collocate);
      if (other < 0 && collocate instanceof Node && collocate.index >= 0)
        throw table.ids.unknown(collocate, `Node ${nameOf(callee, options.id)} is collocated with`);
      if (other >= 0 && table.scope !== undefined) overrides = { ...overrides, collocate: table.ids.idOf(other) };
    }
    const control = controlOf(options);
    if (control === undefined) return table.append(callee, args, options.id, overrides);
    const nodes = (after ?? []).map((other) => (typeof other === 'string' ? ref(other) : other));
    return table.append(callee, args, options.id, overrides, { control, nodes: when ? [when, ...nodes] : nodes });
  }

  #readOverrides(callee: Callee, options: AllNodeOptions): NodeOverrides | undefined {
    const overrides = (this.#overrides ??= new OverridesReader()).read(callee, options);
    if (overrides !== undefined && typeof callee === 'function') checkOptionsOfExpansion(callee, options);
    return overrides;
  }
}

/** The view of what should be a graph. `user` names the caller in the error. */
export function viewOf(graph: Graph, user: string): GraphView {
  if (graph instanceof Graph) return graph.view();
  throw new DagwrightError('INVALID_ARGUMENT', `${user} takes a Graph, not ${describe(graph)}.`);
}
