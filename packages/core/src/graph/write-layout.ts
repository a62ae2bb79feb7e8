import { Node } from '../base/node.js';
import { isRecord, SMALL, type NodeFinder } from './find-node.js';
import { CONSTANT, EDGE, EDGES, LIST, RECORD } from './layout.js';

/** Reading a layout recurses. It also ends an argument that holds both a node and itself. */
const DEEPEST = 500;

/** Thrown for a node that could not be given its value. The graph, which knows the names, makes the message. */
export class MisplacedNode extends Error {
  /** The message says where it is. */
  constructor(
    readonly node: Node,
    where: string,
  ) {
    super(where);
  }
}

export interface LayoutSink {
  readonly layout: unknown[];
  readonly finder: NodeFinder;
  addEdge(node: Node): void;
}

/** Appends the layout of one argument, and hands each node in it to `addEdge`. */
export function writeArgument(argument: unknown, sink: LayoutSink): void {
  if (typeof argument !== 'object' || argument === null) return void sink.layout.push(CONSTANT, argument);
  if (argument instanceof Node) return writeItem(argument, sink, 0);
  if (!Array.isArray(argument)) {
    const holdsNode = isRecord(argument) && Object.values(argument).some((member) => member instanceof Node);
    return holdsNode ? writeHolder(argument, sink, 0) : writeItem(argument, sink, 0);
  }
  if (argument.length > SMALL && sink.finder.isValue(argument)) return writeItem(argument, sink, 0);
  let nodes = 0;
  let objects = 0;
  for (let i = 0; i < argument.length; i++) {
    if (typeof argument[i] === 'object') objects++;
    if (argument[i] instanceof Node) nodes++;
  }
  if (objects === 0) return void sink.layout.push(CONSTANT, argument);
  if (nodes === 0) return writeItem(argument, sink, 0);
  if (nodes < argument.length) return writeHolder(argument, sink, 0);
  sink.layout.push(EDGES, nodes);
  for (let i = 0; i < nodes; i++) sink.addEdge(argument[i] as Node);
}

function writeItem(item: unknown, sink: LayoutSink, depth: number): void {
  if (item instanceof Node) {
    sink.layout.push(EDGE);
    return sink.addEdge(item);
  }
  const node = typeof item === 'object' && item !== null ? sink.finder.find(item) : undefined;
  if (node === undefined) return void sink.layout.push(CONSTANT, item);
  if (item instanceof Map || item instanceof Set) throw new MisplacedNode(node, 'in a Map or a Set');
  if (depth === DEEPEST) throw new MisplacedNode(node, `in an object that holds itself, or over ${DEEPEST} deep`);
  writeHolder(item as object, sink, depth);
}

function writeHolder(holder: object, sink: LayoutSink, depth: number): void {
  const { layout } = sink;
  if (Array.isArray(holder)) {
    layout.push(LIST, holder.length);
    for (const item of holder) writeItem(item, sink, depth + 1);
    return;
  }
  const keys = Object.keys(holder);
  layout.push(RECORD, keys.length);
  for (const key of keys) {
    layout.push(key);
    writeItem((holder as Record<string, unknown>)[key], sink, depth + 1);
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
