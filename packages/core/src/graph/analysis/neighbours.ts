import type { GraphView } from '../graph-view.js';

/** Each once, in the order of first use. */
export function argumentsOf(view: GraphView, node: number): number[] {
  return [...new Set(view.edges.subarray(view.edgeStart[node], view.edgeStart[node + 1]))];
}

/** Each once, in the order in which they were added. */
export function usersOf(view: GraphView, node: number): number[] {
  const { start, nodes } = view.users;
  return [...new Set(nodes.subarray(start[node], start[node + 1]))];
}

export function siblingsOf(view: GraphView, node: number): number[] {
  const all = new Set(argumentsOf(view, node).flatMap((argument) => usersOf(view, argument)));
  all.delete(node);
  return [...all];
}

export function partnersOf(view: GraphView, node: number): number[] {
  const all = new Set(usersOf(view, node).flatMap((user) => argumentsOf(view, user)));
  all.delete(node);
  return [...all];
}

/** The nodes whose range in `start` is empty: entries for a view's `edgeStart`, exits for that of its users. */
export function nodesWithNone(start: Int32Array): number[] {
  const nodes: number[] = [];
  for (let node = 0; node < start.length - 1; node++) if (start[node] === start[node + 1]) nodes.push(node);
  return nodes;
}
