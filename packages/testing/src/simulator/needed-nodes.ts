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

/** The wanted nodes, all that they need, and the clean-up that follows any of those, which brings only what it uses. */
export function neededNodes(graph: readonly NodeScript[], wanted: readonly number[]): Set<number> {
  const asked = new Set(wanted);
  const needed = new Set<number>();
  for (let size = -1; size < asked.size + needed.size;) {
    size = asked.size + needed.size;
    for (const index of asked) {
      needed.add(index);
      for (const other of [...usedBy(graph[index]), ...(graph[index].control?.after ?? [])]) asked.add(other);
    }
    for (const [index, node] of graph.entries()) {
      const { control, expansion } = node;
      const followed = control?.always !== true ? [] : control.after.length > 0 ? control.after : usedBy(node);
      if (followed.some((other) => needed.has(other))) needed.add(index);
      if (!needed.has(index)) continue;
      for (const other of usedBy(node)) asked.add(other);
      for (const item of expansion?.kind === 'each' ? expansion.items : []) needed.add(item);
    }
  }
  return needed;
}
