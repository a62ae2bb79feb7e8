import type { GraphView } from 'dagwright/core';

export type EdgeRole = 'argument' | 'when' | 'after';

/** Why `node` waits for `view.edges[edge]`. */
export function roleOf(view: GraphView, node: number, edge: number): EdgeRole {
  const end = view.argumentEnd(node);
  if (edge < end) return 'argument';
  return edge === end && view.control(node)!.hasCondition ? 'when' : 'after';
}
