import type { NodeScript } from './scenarios/scenario.js';

/** The nodes whose values a node needs: its arguments and its `when`. */
export function usedBy({ arguments: used, control }: NodeScript): readonly number[] {
  return control?.when === undefined ? used : [...used, control.when];
}

/** The nodes that must be done before it starts. Those that an `always` node comes after need only have ended. */
export function awaitedBy(node: NodeScript): readonly number[] {
  const { control } = node;
  return control === undefined || control.always ? usedBy(node) : [...usedBy(node), ...control.after];
}

/** The wanted nodes, all that they need, and the clean-up that follows any of those. */
export function neededNodes(graph: readonly NodeScript[], wanted: readonly number[]): Set<number> {
  const needed = new Set(wanted);
  for (let size = 0; size < needed.size;) {
    for (const index of needed) {
      const { control, expansion } = graph[index];
      const items = expansion?.kind === 'each' ? expansion.items : [];
      for (const other of [...usedBy(graph[index]), ...(control?.after ?? []), ...items]) needed.add(other);
    }
    size = needed.size;
    for (const [index, node] of graph.entries()) {
      if (node.control?.always !== true) continue;
      const followed = node.control.after.length > 0 ? node.control.after : usedBy(node);
      if (followed.some((other) => needed.has(other))) needed.add(index);
    }
  }
  return needed;
}
