import { GraphView } from './graph-view.js';

export interface WithCleanUp {
  /** The same graph, but that those nodes no longer come after any that nothing else needs. */
  readonly view: GraphView;
  readonly outputs: readonly number[];
}

/** Adds to the outputs each `always` node that follows a node which they need. It brings its arguments, and nothing else. */
export function withCleanUp(view: GraphView, outputs: readonly number[]): WithCleanUp {
  const followers = followersIn(view);
  if (followers === undefined) return { view, outputs };
  const { edgeStart, edges } = view;
  const needed = view.needed(outputs);
  const joined = new Map<number, number>();
  const fresh = [...followers.keys()].filter((node) => needed[node] === 1);
  const need = (first: number): void => {
    for (let pending = [first], node; (node = pending.pop()) !== undefined;) {
      // One that has only joined brings the rest of its `after` once another node needs it.
      if (needed[node] === 1 && (node === first || !joined.delete(node))) continue;
      needed[node] = 1;
      fresh.push(node);
      const end = node === first ? view.useEnd(node) : edgeStart[node + 1];
      for (let edge = edgeStart[node]; edge < end; edge++) pending.push(edges[edge]);
    }
  };
  for (const node of fresh) {
    for (const follower of followers.get(node) ?? []) {
      if (needed[follower] === 0) joined.set(follower, node);
      need(follower);
    }
  }
  let patched: Int32Array | undefined;
  for (const [follower, followed] of joined) {
    for (let edge = view.useEnd(follower); edge < edgeStart[follower + 1]; edge++)
      if (needed[edges[edge]] === 0) (patched ??= edges.slice())[edge] = followed;
  }
  return {
    view:
      patched === undefined
        ? view
        : new GraphView(view.table, { edgeStart, edges: patched, layoutStart: view.layoutStart }),
    outputs: joined.size === 0 ? outputs : [...outputs, ...joined.keys()],
  };
}

/** By node, the `always` nodes that have it in their `after`, or among their arguments if they have none. */
function followersIn(view: GraphView): Map<number, number[]> | undefined {
  const { edgeStart, edges, table } = view;
  let followers: Map<number, number[]> | undefined;
  for (let node = 0; node < Math.min(table.controls.length, view.size); node++) {
    const control = table.controls[node];
    if (control?.always !== true) continue;
    for (let edge = control.after > 0 ? view.useEnd(node) : edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      if (view.isInput(edges[edge])) continue;
      const known = (followers ??= new Map<number, number[]>()).get(edges[edge]);
      if (known === undefined) followers.set(edges[edge], [node]);
      else known.push(node);
    }
  }
  return followers;
}
