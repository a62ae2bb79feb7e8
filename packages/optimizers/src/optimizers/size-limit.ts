import type { Operation, Rewriting } from 'dagwright/core';

const DEFAULT_MAX_NODES = 100_000;
const DEFAULT_GROWTH = 10;
/** Copies of a node with very many arguments add few nodes, but could fill the memory with edges. */
export const EDGES_FOR_EACH_NODE = 20;

export interface SizeLimit {
  /**
   * The most nodes that splits may grow the graph to, with 20 times as many edges. Default: 100,000, or 10 times the
   * original's nodes if that is more.
   */
  readonly maxNodes?: number;
}

export function maxNodesOf({ maxNodes }: SizeLimit, rewriter: Rewriting): number {
  return maxNodes ?? Math.max(DEFAULT_MAX_NODES, DEFAULT_GROWTH * rewriter.original.size);
}

export function staysWithin(limit: SizeLimit, rewriter: Rewriting, operation: Operation): boolean {
  if (operation.kind === 'reduce') return true;
  const maxNodes = maxNodesOf(limit, rewriter);
  const { nodes, edges } = rewriter.preview(operation);
  return rewriter.totals.nodes + nodes <= maxNodes && rewriter.totals.edges + edges <= EDGES_FOR_EACH_NODE * maxNodes;
}
