import type { Engine, GraphView } from 'dagwright/core';

export interface NodeCounts {
  ran: number;
  reused: number;
}

/** A result lists only the first nodes of children, so a graph that grows has its nodes counted as they end. */
export function countNodes(engine: Engine, view: GraphView): NodeCounts | undefined {
  if (!view.order.some((node) => view.isExpansion(node))) return undefined;
  const counts = { ran: 0, reused: 0 };
  engine.on('node:done', () => counts.ran++);
  engine.on('node:failed', () => counts.ran++);
  engine.on('node:reused', () => counts.reused++);
  return counts;
}
