// Calls as text, which is equal for two calls only if their tasks, versions and arguments are.
import { builderOf, type Callee } from '../../../graph/expansion.js';
import type { GraphView } from '../../../graph/graph-view.js';
import type { ArgumentTree } from '../../../graph/layout.js';

/** What stands for the parts of arguments. Either may throw Unstorable. */
export interface Spelling {
  readonly ofNode: (node: number) => string;
  readonly ofConstant: (value: unknown) => string;
}

const calleeTexts = new WeakMap<Callee, string>();

export function callText(view: GraphView, node: number, spelling: Spelling): string {
  return `${calleeText(view.callee(node)!)}(${argumentTexts(view, node, spelling).join()})`;
}

export function argumentTexts(view: GraphView, node: number, spelling: Spelling): string[] {
  const { edgeStart, edges, layoutStart } = view;
  if (layoutStart[node] !== layoutStart[node + 1]) return view.trees(node).map((tree) => treeText(tree, spelling));
  const texts: string[] = [];
  for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) texts.push(spelling.ofNode(edges[edge]));
  return texts;
}

export function calleeText(callee: Callee): string {
  let text = calleeTexts.get(callee);
  if (text === undefined) calleeTexts.set(callee, (text = spell(callee)));
  return text;
}

function treeText(tree: ArgumentTree, spelling: Spelling): string {
  if (tree.kind === 'node') return spelling.ofNode(tree.node);
  if (tree.kind === 'constant') return spelling.ofConstant(tree.value);
  if (tree.kind === 'list') return `[${tree.items.map((item) => treeText(item, spelling)).join()}]`;
  return `{${tree.entries.map(([key, item]) => `${JSON.stringify(key)}:${treeText(item, spelling)}`).join()}}`;
}

function spell(callee: Callee): string {
  if (typeof callee === 'object') return JSON.stringify([callee.name, callee.version]);
  const builder = builderOf(callee);
  if (builder === undefined) return 'function';
  if (builder.each !== undefined) return `each ${spell(builder.each.callee)}`;
  return `expansion ${JSON.stringify([callee.name, builder.version])}`;
}
