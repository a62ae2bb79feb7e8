import type { Graph } from 'dagwright/core';
import { plural } from '../terminal/style.js';

/** For figures that are taken of a graph without running it. */
export function expansionNote(graph: Graph): string[] {
  const view = graph.view();
  const count = view.order.filter((node) => view.isExpansion(node)).length;
  if (count === 0) return [];
  return [`The graph has ${plural(count, 'expansion')}. Each counts as one node, since only a run builds its child.`];
}
