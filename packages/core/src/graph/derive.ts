import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { GraphView } from './graph-view.js';
import { IntList } from '../base/int-list.js';
import type { NodeOverrides } from './node-options.js';
import type { NodeTable } from './node-table.js';

/** How to make a new graph of an old one's nodes, in which the old handles and ids still work. */
export interface Derivation {
  /** For each new node, the old node whose task, constants, settings and control it has. */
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

/** Fills an empty table. Each loop has a function of its own, since V8 compiles a long loop anew for each that follows. */
export function derive(table: NodeTable, from: GraphView, derivation: Derivation): void {
  const { sources, standIns } = derivation;
  if (from.table.controls.length > 0) refuseMergedControl(from, derivation);
  const edgeStart = startsOf(from.edgeStart, sources);
  const edges = derivation.edges ?? redirectedEdges(from.edgeStart, from.edges, derivation, edgeStart[sources.length]);
  table.edgeStart = new IntList(edgeStart);
  table.edges = new IntList(edges);
  table.sorted = isSorted(edgeStart, edges);
  table.layoutStart = new IntList(startsOf(from.layoutStart, sources));
  copyRanges(from.layout, from.layoutStart, sources, table.layout);
  copyItems(from.table.callees, sources, table.callees);
  table.hasExpansions = from.table.hasExpansions;
  if (from.table.overrides.length + from.table.controls.length > 0) copyOptions(from, sources, table);
  for (const [node, own] of derivation.overrides ?? []) table.override(node, own ?? {});

  table.ids.inherit(from.table.ids, sources, standIns);
  for (const [node, id] of derivation.ids ?? []) {
    table.ids.checkFree(id);
    table.ids.add(node, id);
  }

  // An exit node that was merged into a used node must stay a default output.
  const used = marked(edges, sources.length);
  const exits = (derivation.outputs ?? from.defaultOutputs()).map((node) => standIns[node]);
  table.inheritedExits = exits.filter((node) => used[node] === 1);
}

/** An optimizer that does not know of controls would drop one, or give it to a node that had none. */
function refuseMergedControl(from: GraphView, { sources, standIns }: Derivation): void {
  for (let node = 0; node < standIns.length; node++) {
    const kept = standIns[node] < 0 ? node : sources[standIns[node]];
    if (kept === node || (from.control(node) ?? from.control(kept)) === undefined) continue;
    throw new DagwrightError(
      'UNSUPPORTED',
      `Node ${quote(from.id(node))} cannot be merged into ${quote(from.id(kept))}, since one of them has "after", "when", ` +
        '"fallback", "always" or "transient". Make the rewrite leave nodes with a view.control() alone.',
    );
  }
}

/** Where each new node's range starts, if it is as long as its source's. */
function startsOf(start: Int32Array, sources: Int32Array): Int32Array {
  const starts = new Int32Array(sources.length + 1);
  for (let node = 0; node < sources.length; node++) {
    starts[node + 1] = starts[node] + start[sources[node] + 1] - start[sources[node]];
  }
  return starts;
}

function redirectedEdges(start: Int32Array, old: Int32Array, derivation: Derivation, count: number): Int32Array {
  const { sources, standIns } = derivation;
  const edges = new Int32Array(count);
  for (let node = 0, at = 0; node < sources.length; node++) {
    for (let edge = start[sources[node]]; edge < start[sources[node] + 1]; edge++) edges[at++] = standIns[old[edge]];
  }
  return edges;
}

function isSorted(edgeStart: Int32Array, edges: Int32Array): boolean {
  for (let node = 0; node < edgeStart.length - 1; node++) {
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) if (edges[edge] >= node) return false;
  }
  return true;
}

function copyRanges(items: readonly unknown[], start: Int32Array, sources: Int32Array, copies: unknown[]): void {
  for (let node = 0; node < sources.length; node++) {
    for (let at = start[sources[node]]; at < start[sources[node] + 1]; at++) copies.push(items[at]);
  }
}

function copyItems<Item>(items: readonly Item[], sources: Int32Array, copies: Item[]): void {
  for (let node = 0; node < sources.length; node++) copies.push(items[sources[node]]);
}

function copyOptions(from: GraphView, sources: Int32Array, table: NodeTable): void {
  for (let node = 0; node < sources.length; node++) {
    const own = from.overrides(sources[node]);
    const control = from.control(sources[node]);
    if (own !== undefined) table.override(node, own);
    if (control !== undefined) table.setControl(node, control);
  }
}

function marked(nodes: Int32Array, size: number): Uint8Array {
  const marks = new Uint8Array(size);
  for (let at = 0; at < nodes.length; at++) marks[nodes[at]] = 1;
  return marks;
}
