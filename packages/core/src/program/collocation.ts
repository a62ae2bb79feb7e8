import { DisjointSets } from '../base/disjoint-sets.js';
import type { GraphView } from '../graph/graph-view.js';

/** For each node, one node that stands for all that must share its worker, or -1. Undefined if none must. */
export function findLeaders(view: GraphView): Int32Array | undefined {
  let groups: DisjointSets | undefined;
  const members: number[] = [];
  for (const node of view.table.collocated) {
    const id = node < view.size ? view.overrides(node)!.collocate : undefined;
    if (id === undefined) continue;
    const other = view.indexOf(id);
    if (view.isInput(other)) continue;
    (groups ??= new DisjointSets(view.size)).join(node, other);
    members.push(node, other);
  }
  if (groups === undefined) return undefined;
  const leaders = new Int32Array(view.size).fill(-1);
  for (const node of members) leaders[node] = groups.find(node);
  return leaders;
}
