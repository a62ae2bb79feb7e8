import type { TraceAttempt } from 'dagwright/core';
import type { TraceIndex } from './trace-index.js';

/** What followed a failure: nothing, another try, or a fallback. Those two may be of an expansion above the node. */
export type Sequel = 'none' | 'retry' | 'fallback';

export function sequelsOf(index: TraceIndex, failures: readonly TraceAttempt[]): Map<TraceAttempt, Sequel> {
  const { nodes } = index.trace;
  // By node: when it or an expansion above it was last called, and last fell back.
  const called = new Float64Array(nodes.length).fill(-1);
  const fellBack = new Float64Array(nodes.length).fill(-1);
  for (const node of index.family.order) {
    const { parent } = nodes[node];
    const isRepeated = index.attempts(node)[0] !== index.lastCall(node);
    called[node] = Math.max(isRepeated ? index.lastCall(node)!.start : -1, parent === undefined ? -1 : called[parent]);
    fellBack[node] = Math.max(
      index.fellBack(node) ? index.lastAttempt(node)!.start : -1,
      parent === undefined ? -1 : fellBack[parent],
    );
  }
  const sequelOf = (failure: TraceAttempt): Sequel => {
    const { node, end } = failure;
    const { parent } = nodes[node];
    if (failure !== index.lastCall(node) || (parent !== undefined && called[parent] >= end)) return 'retry';
    return index.fellBack(node) || fellBack[node] >= end ? 'fallback' : 'none';
  };
  return new Map(failures.map((failure) => [failure, sequelOf(failure)]));
}
