/*
 * A node's arguments are kept in two parts: its edges, which are the nodes among them in order, and its layout, which
 * is all the rest. Layouts of all nodes share one flat array, so adding a node allocates nothing, two layouts are
 * compared item by item, and one is sent to a worker as it is. A node whose arguments are all nodes has an empty one.
 *
 *   layout   := argument*
 *   argument := item | EDGES count | LIST count item* | RECORD count (key item)*
 *   item     := EDGE | CONSTANT value
 */
import { Node } from '../base/node.js';

const EDGE = 0;
const CONSTANT = 1;
const EDGES = 2;
const LIST = 3;
const RECORD = 4;

/** The tags of the arguments that are a node, a constant, or a list of nodes. */
export const LayoutTag = Object.freeze({ EDGE, CONSTANT, EDGES });

/** How much of a constant is searched for a node that sits too deep. A large constant must stay cheap to add. */
const SEARCH_BUDGET = 64;

/** Thrown by `writeLayout`; the graph, which knows the names, makes the message. */
export class NestedNode extends Error {
  constructor(readonly node: Node) {
    super();
  }
}

/** Appends the layout of `args`, and hands each node among them to `addEdge`. */
export function writeLayout(args: readonly unknown[], layout: unknown[], addEdge: (node: Node) => void): void {
  for (const argument of args) {
    if (typeof argument !== 'object' || argument === null) layout.push(CONSTANT, argument);
    else if (Array.isArray(argument)) writeList(argument, layout, addEdge);
    else if (isRecord(argument) && Object.values(argument).some(isNode)) writeRecord(argument, layout, addEdge);
    else writeItem(argument, layout, addEdge);
  }
}

/** The layouts of one call for each item, whose arguments are that item and then `rest`, all as constants. */
export function layoutOfEach(items: readonly unknown[], rest: readonly unknown[]): unknown[] {
  const width = 2 * (1 + rest.length);
  // oxlint-disable-next-line unicorn/no-new-array -- Pushing is three times slower here.
  const layout = new Array<unknown>(width * items.length);
  for (let at = 0, item = 0; item < items.length; item++) {
    for (let argument = -1; argument < rest.length; argument++) {
      layout[at++] = CONSTANT;
      layout[at++] = argument < 0 ? items[item] : rest[argument];
    }
  }
  return layout;
}

function writeList(list: unknown[], layout: unknown[], addEdge: (node: Node) => void): void {
  let nodes = 0;
  for (let i = 0; i < list.length; i++) if (list[i] instanceof Node) nodes++;
  if (nodes === 0) {
    writeItem(list, layout, addEdge);
  } else if (nodes === list.length) {
    layout.push(EDGES, nodes);
    for (let i = 0; i < nodes; i++) addEdge(list[i] as Node);
  } else {
    layout.push(LIST, list.length);
    for (const item of list) writeItem(item, layout, addEdge);
  }
}

function writeRecord(record: Record<string, unknown>, layout: unknown[], addEdge: (node: Node) => void): void {
  const keys = Object.keys(record);
  layout.push(RECORD, keys.length);
  for (const key of keys) {
    layout.push(key);
    writeItem(record[key], layout, addEdge);
  }
}

function writeItem(item: unknown, layout: unknown[], addEdge: (node: Node) => void): void {
  if (item instanceof Node) {
    layout.push(EDGE);
    addEdge(item);
    return;
  }
  if (typeof item === 'object' && item !== null) refuseNestedNode(item);
  layout.push(CONSTANT, item);
}

function refuseNestedNode(constant: object): void {
  const pending: unknown[] = [constant];
  for (let i = 0; i < pending.length; i++) {
    const value = pending[i];
    if (value instanceof Node) throw new NestedNode(value);
    if (typeof value !== 'object' || value === null) continue;
    const searchable = Array.isArray(value) || value instanceof Set || value instanceof Map;
    const members: Iterable<unknown> = searchable ? value.values() : isRecord(value) ? Object.values(value) : [];
    for (const member of members) {
      if (pending.length >= SEARCH_BUDGET) break;
      pending.push(member);
    }
  }
}

function isNode(value: unknown): value is Node {
  return value instanceof Node;
}

function isRecord(value: object): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** The arguments of many calls, in the two parts described above. `…Start` has an entry for each call, and one more. */
export interface ArgumentTable {
  readonly edgeStart: ArrayLike<number>;
  readonly edges: ArrayLike<number>;
  readonly layoutStart: ArrayLike<number>;
  readonly layout: readonly unknown[];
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
    } else {
      const items: unknown[] = [];
      for (let count = layout[at++] as number; count > 0; count--) {
        const key = tag === RECORD ? layout[at++] : undefined;
        const item = layout[at++] === EDGE ? values[base + edges[edge++]] : layout[at++];
        items.push(tag === RECORD ? [key, item] : item);
      }
      args.push(tag === RECORD ? Object.fromEntries(items as [string, unknown][]) : items);
    }
  }
  return args;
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
  const { edges, layout } = table;
  let edge = table.edgeStart[call];
  /** The entries that are left of a record, each of which begins with its key. */
  let entries = 0;
  for (let at = table.layoutStart[call], end = table.layoutStart[call + 1]; at < end;) {
    if (entries-- > 0) sink.layout.push(layout[at++]);
    const tag = layout[at++];
    const operand = tag === EDGE ? 1 : layout[at++];
    if (tag === EDGE || (tag === CONSTANT && sink.addInPlaceOf(operand))) sink.layout.push(EDGE);
    else sink.layout.push(tag, operand);
    if (tag === RECORD) entries = operand as number;
    if (tag === EDGE || tag === EDGES)
      for (let count = operand as number; count > 0; count--) sink.addEdge(edges[edge++]);
  }
  while (edge < table.edgeStart[call + 1]) sink.addEdge(edges[edge++]);
}

export type ArgumentItem =
  { readonly kind: 'node'; readonly node: number } | { readonly kind: 'constant'; readonly value: unknown };

/** One argument of a node, spelt out. */
export type ArgumentShape =
  | ArgumentItem
  | { readonly kind: 'list'; readonly items: readonly ArgumentItem[] }
  | { readonly kind: 'record'; readonly entries: readonly (readonly [string, ArgumentItem])[] };

export function readShapes(table: ArgumentTable, call: number): ArgumentShape[] {
  const { edges, layout } = table;
  let edge = table.edgeStart[call];
  let at = table.layoutStart[call];
  const end = table.layoutStart[call + 1];
  const nextEdge = (): ArgumentItem => ({ kind: 'node', node: edges[edge++] });
  const nextItem = (): ArgumentItem => (layout[at++] === EDGE ? nextEdge() : { kind: 'constant', value: layout[at++] });
  const nextEntry = (): [string, ArgumentItem] => [layout[at++] as string, nextItem()];
  if (at === end) return Array.from({ length: table.edgeStart[call + 1] - edge }, nextEdge);

  const shapes: ArgumentShape[] = [];
  while (at < end) {
    const tag = layout[at];
    if (tag === EDGE || tag === CONSTANT) {
      shapes.push(nextItem());
      continue;
    }
    const size = { length: layout[at + 1] as number };
    at += 2;
    if (tag === RECORD) shapes.push({ kind: 'record', entries: Array.from(size, nextEntry) });
    else shapes.push({ kind: 'list', items: Array.from(size, tag === EDGES ? nextEdge : nextItem) });
  }
  return shapes;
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
