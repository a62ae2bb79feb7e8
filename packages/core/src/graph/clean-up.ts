import type { GraphView } from './graph-view.js';

/** The outputs, and then each `always` node that comes after a node which they need. */
export function withCleanUp(view: GraphView, outputs: readonly number[]): readonly number[] {
  const { controls } = view.table;
  const { edgeStart, edges } = view;
  let all = outputs;
  let waiting = controls.flatMap((control, node) => (control?.always === true && node < view.size ? node : []));
  while (waiting.length > 0) {
    const needed = view.needed(all);
    const follows = (node: number): boolean =>
      edges
        .subarray(controls[node]!.after > 0 ? view.useEnd(node) : edgeStart[node], edgeStart[node + 1])
        .some((other) => needed[other] === 1 && !view.isInput(other));
    waiting = waiting.filter((node) => needed[node] === 0);
    const added = waiting.filter(follows);
    if (added.length === 0) break;
    all = [...all, ...added];
  }
  return all;
}
