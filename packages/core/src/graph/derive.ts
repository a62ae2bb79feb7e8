import type { GraphView } from './graph-view.js';
import { IntList } from './int-list.js';
import type { NodeOverrides } from './node-options.js';
import type { NodeTable } from './node-table.js';

/** How to make a new graph of an old one's nodes, in which the old handles and ids still work. */
export interface Derivation {
  /** For each new node, the old node whose task, constants and settings it has. */
  readonly sources: Int32Array;
  /**
   * For each old node, the new node that answers for its handle and id, or -1. A new node has its source's id if it is
   * that node's stand-in, and a new id otherwise.
   */
  readonly standIns: Int32Array;
  /** The edges of every new node in turn, as new nodes. Default: the stand-ins of its source's edges. */
  readonly edges?: Int32Array;
  /** By new node, overrides that replace its source's. */
  readonly overrides?: ReadonlyMap<number, NodeOverrides | undefined>;
  /** By new node, for those that are no stand-in, an id that is not in use. Default: an automatic one. */
  readonly ids?: ReadonlyMap<number, string>;
  /** Old nodes whose stand-ins a run returns by default, even if they are used. Default: the old default outputs. */
  readonly outputs?: readonly number[];
}

/** Fills an empty table. */
export function derive(table: NodeTable, from: GraphView, derivation: Derivation): void {
  const { sources, standIns, overrides } = derivation;
  const edgeStart = new Int32Array(sources.length + 1);
  const layoutStart = new Int32Array(sources.length + 1);
  for (let node = 0; node < sources.length; node++) {
    const source = sources[node];
    table.callees.push(from.callee(source));
    edgeStart[node + 1] = edgeStart[node] + from.edgeStart[source + 1] - from.edgeStart[source];
    for (let at = from.layoutStart[source]; at < from.layoutStart[source + 1]; at++) table.layout.push(from.layout[at]);
    layoutStart[node + 1] = table.layout.length;
    const own = overrides?.has(node) === true ? overrides.get(node) : from.overrides(source);
    if (own !== undefined) table.override(node, own);
  }

  const edges = derivation.edges ?? new Int32Array(edgeStart[sources.length]);
  for (let node = 0; node < sources.length; node++) {
    const shift = from.edgeStart[sources[node]] - edgeStart[node];
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      if (derivation.edges === undefined) edges[edge] = standIns[from.edges[edge + shift]];
      if (edges[edge] >= node) table.sorted = false;
    }
  }
  table.edgeStart = new IntList(edgeStart);
  table.layoutStart = new IntList(layoutStart);
  table.edges = new IntList(edges);
  table.ids.inherit(from.table.ids, sources, standIns);
  for (const [node, id] of derivation.ids ?? []) {
    table.ids.checkFree(id);
    table.ids.add(node, id);
  }

  // An exit node that was merged into a used node must stay a default output.
  const used = new Uint8Array(sources.length);
  for (let edge = 0; edge < edges.length; edge++) used[edges[edge]] = 1;
  const exits = (derivation.outputs ?? from.defaultOutputs()).map((node) => standIns[node]);
  table.inheritedExits = exits.filter((node) => used[node] === 1);
}
