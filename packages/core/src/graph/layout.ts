/*
 * A node's arguments are kept in two parts: its edges, which are the nodes among them in order, and its layout, which
 * is all the rest. Layouts of all nodes share one flat array, so adding a node allocates nothing, two layouts are
 * compared item by item, and one is sent to a worker as it is. A node whose edges are its arguments has an empty one.
 *
 *   layout   := argument* END?
 *   argument := item | EDGES count
 *   item     := EDGE | CONSTANT value | LIST count item* | RECORD count (key item)*
 *
 * END says that the remaining edges are no arguments: they are those of `when` and `after`. No worker sees it.
 */
export const EDGE = 0;
export const CONSTANT = 1;
export const EDGES = 2;
export const LIST = 3;
export const RECORD = 4;
export const END = 5;

/** The tags of the arguments that are a node, a constant, or a list of nodes. */
export const LayoutTag = Object.freeze({ EDGE, CONSTANT, EDGES });

/** The arguments of many calls, in the two parts described above. `…Start` has an entry for each call, and one more. */
export interface ArgumentTable {
  readonly edgeStart: ArrayLike<number>;
  readonly edges: ArrayLike<number>;
  readonly layoutStart: ArrayLike<number>;
  readonly layout: readonly unknown[];
}

/** A place in a table. */
interface Cursor {
  at: number;
  edge: number;
}

/** The arguments of one call, with `values[base + edge]` in the place of each edge. */
export function bindArguments(table: ArgumentTable, call: number, values: ArrayLike<unknown>, base = 0): unknown[] {
  const { edges, layout } = table;
  let edge = table.edgeStart[call];
  let at = table.layoutStart[call];
  const end = table.layoutStart[call + 1];
  if (at === end) return gather(edges, edge, table.edgeStart[call + 1] - edge, values, base);

  const args: unknown[] = [];
  while (at < end) {
    const tag = layout[at++];
    if (tag === EDGE) {
      args.push(values[base + edges[edge++]]);
    } else if (tag === CONSTANT) {
      args.push(layout[at++]);
    } else if (tag === EDGES) {
      const count = layout[at++] as number;
      args.push(gather(edges, edge, count, values, base));
      edge += count;
    } else if (tag !== END) {
      const cursor = { at: at - 1, edge };
      args.push(bindItem(table, cursor, values, base));
      ({ at, edge } = cursor);
    }
  }
  return args;
}

function bindItem(table: ArgumentTable, cursor: Cursor, values: ArrayLike<unknown>, base: number): unknown {
  const { edges, layout } = table;
  const tag = layout[cursor.at++];
  if (tag === EDGE) return values[base + edges[cursor.edge++]];
  if (tag === CONSTANT) return layout[cursor.at++];
  const items: unknown[] = [];
  for (let count = layout[cursor.at++] as number; count > 0; count--) {
    const key = tag === RECORD ? layout[cursor.at++] : undefined;
    const item = bindItem(table, cursor, values, base);
    items.push(tag === RECORD ? [key, item] : item);
  }
  return tag === RECORD ? Object.fromEntries(items as [string, unknown][]) : items;
}

function gather(
  edges: ArrayLike<number>,
  first: number,
  count: number,
  values: ArrayLike<unknown>,
  base: number,
): unknown[] {
  // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
  const list = new Array<unknown>(count);
  for (let i = 0; i < count; i++) list[i] = values[base + edges[first + i]];
  return list;
}

/** Takes the arguments of a call, in order. */
export interface ArgumentSink {
  readonly layout: unknown[];
  addEdge(node: number): void;
  /** Says whether it has added an edge that stands for the constant. */
  addInPlaceOf(constant: unknown): boolean;
}

/** Appends the arguments of one call to another table. */
export function copyArguments(table: ArgumentTable, call: number, sink: ArgumentSink): void {
  const cursor = { at: table.layoutStart[call], edge: table.edgeStart[call] };
  const end = table.layoutStart[call + 1];
  if (cursor.at === end) while (cursor.edge < table.edgeStart[call + 1]) sink.addEdge(table.edges[cursor.edge++]);
  while (cursor.at < end && table.layout[cursor.at] !== END) copyItem(table, cursor, sink);
}

function copyItem(table: ArgumentTable, cursor: Cursor, sink: ArgumentSink): void {
  const { edges, layout } = table;
  const tag = layout[cursor.at++];
  const operand = tag === EDGE ? 1 : layout[cursor.at++];
  if (tag === EDGE || (tag === CONSTANT && sink.addInPlaceOf(operand))) sink.layout.push(EDGE);
  else sink.layout.push(tag, operand);
  for (let count = tag === CONSTANT ? 0 : (operand as number); count > 0; count--) {
    if (tag === RECORD) sink.layout.push(layout[cursor.at++]);
    if (tag === EDGE || tag === EDGES) sink.addEdge(edges[cursor.edge++]);
    else copyItem(table, cursor, sink);
  }
}

export type ArgumentItem =
  { readonly kind: 'node'; readonly node: number } | { readonly kind: 'constant'; readonly value: unknown };

/** One argument of a node, spelt out, whose nodes are at most one level deep. */
export type ArgumentShape =
  | ArgumentItem
  | { readonly kind: 'list'; readonly items: readonly ArgumentItem[] }
  | { readonly kind: 'record'; readonly entries: readonly (readonly [string, ArgumentItem])[] };

/** One argument of a node, spelt out. Each list and record holds a node, at some depth. */
export type ArgumentTree =
  | ArgumentItem
  | { readonly kind: 'list'; readonly items: readonly ArgumentTree[] }
  | { readonly kind: 'record'; readonly entries: readonly (readonly [string, ArgumentTree])[] };

export function readTrees(table: ArgumentTable, call: number): ArgumentTree[] {
  const { edges, layout } = table;
  let edge = table.edgeStart[call];
  let at = table.layoutStart[call];
  const end = table.layoutStart[call + 1];
  const nextEdge = (): ArgumentItem => ({ kind: 'node', node: edges[edge++] });
  const nextEntry = (): [string, ArgumentTree] => [layout[at++] as string, nextItem()];
  const nextItem = (): ArgumentTree => {
    const tag = layout[at++];
    if (tag === EDGE) return nextEdge();
    if (tag === CONSTANT) return { kind: 'constant', value: layout[at++] };
    const size = { length: layout[at++] as number };
    if (tag === RECORD) return { kind: 'record', entries: Array.from(size, nextEntry) };
    return { kind: 'list', items: Array.from(size, tag === EDGES ? nextEdge : nextItem) };
  };
  if (at === end) return Array.from({ length: table.edgeStart[call + 1] - edge }, nextEdge);

  const trees: ArgumentTree[] = [];
  while (at < end && layout[at] !== END) trees.push(nextItem());
  return trees;
}

export function isShape(tree: ArgumentTree): tree is ArgumentShape {
  const items = tree.kind === 'list' ? tree.items : tree.kind === 'record' ? tree.entries.map(([, item]) => item) : [];
  return items.every(({ kind }) => kind === 'node' || kind === 'constant');
}

/** Calls `run` on the arguments of one call, with `values[base + edge]` for each edge. Few arguments need no array. */
export function applyTo(
  run: (...args: unknown[]) => unknown,
  self: unknown,
  table: ArgumentTable,
  call: number,
  values: ArrayLike<unknown>,
  base: number,
): unknown {
  if (table.layoutStart[call] === table.layoutStart[call + 1]) {
    const { edges } = table;
    const edge = table.edgeStart[call];
    const count = table.edgeStart[call + 1] - edge;
    if (count === 0) return run.call(self);
    if (count === 1) return run.call(self, values[base + edges[edge]]);
    if (count === 2) return run.call(self, values[base + edges[edge]], values[base + edges[edge + 1]]);
  }
  return run.apply(self, bindArguments(table, call, values, base));
}
