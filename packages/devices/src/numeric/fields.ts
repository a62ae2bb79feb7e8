import type { GraphView } from 'dagwright/core';

/** A node as a field of a field of some other: the nodes from that other to itself, and the keys between them. */
export function addressOf(view: GraphView, node: number): { holders: number[]; keys: string[] } {
  const [holders, keys] = [[node], [] as string[]];
  while (view.isField(holders[0])) {
    keys.unshift(String(view.bind(holders[0], [])[1]));
    holders.unshift(view.edges[view.edgeStart[holders[0]]]);
  }
  return { holders, keys };
}
