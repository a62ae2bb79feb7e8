import { nodeOf, startOf, type Steps } from './steps.js';
import type { TraceIndex } from './trace-index.js';

export interface CriticalPath {
  /** From first to last, without nodes that did not run. An expansion comes before the nodes of its child. */
  readonly nodes: readonly number[];
  readonly length: number;
  /** For each node on it, the one that it waited for there: an argument, one of its `after`, or its parent. */
  readonly links: ReadonlyMap<number, number | undefined>;
  /** For each node, the most edges on a path to it. */
  readonly levels: Int32Array;
}

/** The chain of dependencies whose nodes ran longest. No number of workers would have finished sooner. */
export function findCriticalPath(index: TraceIndex, steps: Steps): CriticalPath {
  const lengths = new Float64Array(steps.size);
  const previous = new Int32Array(steps.size).fill(-1);
  const levels = new Int32Array(steps.size);
  let last = -1;
  for (const step of steps.order) {
    const isStart = step === startOf(nodeOf(step));
    for (const before of steps.before(step)) {
      if (previous[step] < 0 || lengths[before] > lengths[previous[step]]) previous[step] = before;
      levels[step] = Math.max(levels[step], levels[before] + Number(isStart));
    }
    const attempt = isStart ? index.lastCall(nodeOf(step)) : undefined;
    lengths[step] = (previous[step] < 0 ? 0 : lengths[previous[step]]) + (attempt ? attempt.end - attempt.start : 0);
    if (last < 0 || lengths[step] >= lengths[last]) last = step;
  }
  const links = new Map<number, number | undefined>();
  for (let step = last; step >= 0; step = previous[step]) {
    if (step === startOf(nodeOf(step)))
      links.set(nodeOf(step), previous[step] < 0 ? undefined : nodeOf(previous[step]));
  }
  return {
    nodes: [...links.keys()].filter((node) => index.lastAttempt(node)).reverse(),
    length: last < 0 ? 0 : lengths[last],
    links,
    levels: Int32Array.from(index.trace.nodes, (_, node) => levels[startOf(node)]),
  };
}
