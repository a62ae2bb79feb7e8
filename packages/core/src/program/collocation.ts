import type { GraphView } from '../graph/graph-view.js';

/** For each node, one node that stands for all that must share its worker, or -1. Undefined if none must. */
export function findLeaders(view: GraphView): Int32Array | undefined {
  let leaders: Int32Array | undefined;
  const { overrides } = view.table;
  for (let node = 0; node < Math.min(overrides.length, view.size); node++) {
    const id = overrides[node]?.collocate;
    if (id === undefined) continue;
    const other = view.indexOf(id);
    if (view.isInput(other)) continue;
    leaders ??= new Int32Array(view.size).fill(-1);
    const own = leaderOf(leaders, node);
    leaders[own] = leaderOf(leaders, other);
  }
  leaders?.forEach((parent, node) => {
    if (parent >= 0) leaders[node] = leaderOf(leaders, node);
  });
  return leaders;
}

function leaderOf(parents: Int32Array, member: number): number {
  if (parents[member] < 0) parents[member] = member;
  let node = member;
  while (parents[node] !== node) {
    parents[node] = parents[parents[node]];
    node = parents[node];
  }
  return node;
}
