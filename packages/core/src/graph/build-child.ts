import { isThenable } from '../base/awaitable.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { Node } from '../base/node.js';
import { itemsOf } from './each.js';
import type { Builder } from './expansion.js';
import { NodeFinder } from './find-node.js';
import { Graph, type TableSource } from './graph.js';
import type { ArgumentTable } from './layout.js';
import { NodeTable, type Structure } from './node-table.js';
import { writeArgument } from './write-layout.js';

/** An expansion's value is that of all its child's nodes, in order. */
export const ALL_NODES = -1;

/** How an expansion's value follows from its child's: it is a node's, that of ALL_NODES, or the one argument of a call. */
export type ChildResult = number | ArgumentTable;

/** What a `build` has made, if that is more than a value. */
export class BuiltChild {
  constructor(
    readonly table: NodeTable,
    readonly result: ChildResult,
  ) {}
}

const CLOSED: TableSource = {
  newTable() {
    const table = new NodeTable();
    table.close();
    return table;
  },
};

/** Calls the `build` of expansions, one at a time. */
export class ChildBuilder implements TableSource {
  /** The lists of a child that has no more use for them. Making three would take longer than the rest of a small child. */
  spare: Structure | undefined = undefined;
  #values: readonly unknown[] | undefined;

  /** A BuiltChild, or else the expansion's value. Throws what `build` throws, or why what it made cannot run. */
  build({ build, each }: Builder, values: readonly unknown[]): unknown {
    if (each !== undefined) {
      const items = itemsOf(values[0]);
      if (items.length === 0) return [];
      return new BuiltChild(Graph.ofEach(each.callee, items, values.slice(1), each.options).view().table, ALL_NODES);
    }
    const child = Graph.child(this);
    this.#values = values;
    try {
      const returned = (build as (...args: unknown[]) => unknown)(child, ...values);
      const table = Graph.detach(child, CLOSED);
      if (typeof returned === 'object' && returned !== null) return this.#resolve(table ?? this.newTable(), returned);
      return table === undefined ? returned : this.#resolve(table, returned);
    } finally {
      Graph.detach(child, CLOSED)?.close();
      this.#values = undefined;
    }
  }

  newTable(): NodeTable {
    const table = new NodeTable(this.spare);
    table.values = this.#values;
    this.spare = undefined;
    return table;
  }

  #resolve(table: NodeTable, returned: unknown): unknown {
    if (returned instanceof Node && returned.ids === table.ids) return new BuiltChild(table, returned.index);
    if (isThenable(returned)) {
      returned.then(undefined, () => undefined);
      const message = 'Its "build" returned a promise. Make it synchronous, and await things in a task that it adds.';
      throw new DagwrightError('INVALID_ARGUMENT', message);
    }
    const edges: number[] = [];
    const layout: unknown[] = [];
    const addEdge = (node: Node): void => {
      if (edges[edges.push(table.ids.locate(node)) - 1] >= 0) return;
      throw table.ids.unknown(node, 'Its "build" returned', true);
    };
    try {
      // It may have put its nodes into one of its own arguments.
      const finder = table.callees.length > 0 ? new NodeFinder() : table.finder;
      writeArgument(returned, { layout, finder, addEdge });
    } catch (error) {
      throw table.explain(error, 'Its "build" returned');
    }
    if (table.callees.length > 0) {
      const result = { edgeStart: [0, edges.length], edges, layoutStart: [0, layout.length], layout };
      return new BuiltChild(table, returned instanceof Node ? edges[0] : result);
    }
    return returned;
  }
}
