import type { GraphView } from '../graph-view.js';

/** The properties that follow from sums over nodes and edges, so that a local change updates them locally. */
export interface Totals {
  /** Inputs included. */
  readonly nodes: number;
  /** Uses of a node as an argument: `f(x, x)` has two. */
  readonly edges: number;
  readonly effort: number;
  /** The bytes that all edges carry. */
  readonly data: number;
  /** Effort for each byte of data, or 0 when there is no data. */
  readonly intensity: number;
}

export function totalsOf(view: GraphView): Totals {
  const { size, edgeStart } = view;
  let effort = 0;
  let data = 0;
  for (let node = 0; node < size; node++) {
    effort += view.effort(node);
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) data += view.edgeSize(node, edge);
  }
  return { nodes: size, edges: view.edges.length, effort, data, intensity: data === 0 ? 0 : effort / data };
}
