import type { TraceIndex } from './trace-index.js';

export interface CriticalPath {
  /** From first to last, without nodes that did not run. */
  readonly nodes: readonly number[];
  readonly length: number;
  /** For each node, the most edges on a path to it. */
  readonly levels: Int32Array;
}

/** The chain of dependencies whose nodes ran longest. No number of workers would have finished sooner. */
export function findCriticalPath(index: TraceIndex): CriticalPath {
  const { nodes } = index.trace;
  const lengths = new Float64Array(nodes.length);
  const previous = new Int32Array(nodes.length).fill(-1);
  const levels = new Int32Array(nodes.length);
  let last = -1;
  for (const node of index.order()) {
    for (const argument of nodes[node].arguments) {
      if (previous[node] < 0 || lengths[argument] > lengths[previous[node]]) previous[node] = argument;
      levels[node] = Math.max(levels[node], levels[argument] + 1);
    }
    const attempt = index.lastAttempt(node);
    lengths[node] = (previous[node] < 0 ? 0 : lengths[previous[node]]) + (attempt ? attempt.end - attempt.start : 0);
    if (last < 0 || lengths[node] >= lengths[last]) last = node;
  }
  const path: number[] = [];
  for (let node = last; node >= 0; node = previous[node]) if (index.lastAttempt(node)) path.push(node);
  return { nodes: path.reverse(), length: last < 0 ? 0 : lengths[last], levels };
}
