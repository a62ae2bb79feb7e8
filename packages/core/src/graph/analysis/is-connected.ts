import type { GraphView } from '../graph-view.js';
import { DisjointSets } from '../../base/disjoint-sets.js';

export function isConnected({ size, edgeStart, edges }: GraphView): boolean {
  const sets = new DisjointSets(size);
  let parts = size;
  for (let node = 0; node < size; node++) {
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) if (sets.join(node, edges[edge])) parts--;
  }
  return parts <= 1;
}
