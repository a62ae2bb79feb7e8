import { checkOptions, DagwrightError, rules, viewOf, type Estimator, type GraphView } from 'dagwright/core';

export interface RunDurationOptions {
  /** A number of workers of speed 1, or the effort that each gets through in a unit of time. Default: 1. */
  readonly workers?: number | readonly number[];
  /** The bytes that pass between two workers in a unit of time: one rate, or one for each `[from][to]`. Default: free. */
  readonly bandwidth?: number | readonly (readonly number[])[];
  /** The time that every transfer between two workers takes besides. Default: 0. */
  readonly latency?: number;
}

interface Workers {
  readonly speeds: readonly number[];
  transferTime(bytes: number, from: number, to: number): number;
}

const isSpeed = (value: unknown): boolean => rules.amount.accepts(value) && value !== 0;
const isRow = (row: unknown, from: number): boolean =>
  Array.isArray(row) && row.every((rate, to) => to === from || rules.positive.accepts(rate));

const RULES = {
  workers: {
    expected: 'a whole number, one or more, or an array of speeds above zero',
    accepts: (value: unknown) =>
      Array.isArray(value) ? value.length > 0 && value.every(isSpeed) : rules.size.accepts(value),
  },
  bandwidth: {
    expected: 'a number above zero, or an array of rows of them',
    accepts: (value: unknown) => (Array.isArray(value) ? value.every(isRow) : rules.positive.accepts(value)),
  },
  latency: rules.amount,
};

/**
 * How long a run would take. It plays one through: nodes go in order of the effort that still follows them, each to the
 * worker that would finish it first. Inputs are at hand everywhere. Pins and costs are not taken into account.
 */
export function runDuration(options: RunDurationOptions = {}): Estimator {
  checkOptions('runDuration()', options, RULES);
  const { workers = 1, bandwidth = Infinity, latency = 0 } = options;
  const speeds = typeof workers === 'number' ? Array.from({ length: workers }, () => 1) : [...workers];
  if (typeof bandwidth !== 'number' && [bandwidth, ...bandwidth].some((list) => list.length !== speeds.length)) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `runDuration() has ${speeds.length} workers, so "bandwidth" needs ${speeds.length} rows of as many rates.`,
    );
  }
  const transferTime: Workers['transferTime'] = (bytes, from, to) =>
    from === to ? 0 : latency + bytes / (typeof bandwidth === 'number' ? bandwidth : bandwidth[from][to]);
  return { name: 'runDuration', estimate: (graph) => play(viewOf(graph, 'estimate()'), { speeds, transferTime }) };
}

function play(view: GraphView, workers: Workers): number {
  const { edgeStart, edges } = view;
  const freeAt = new Float64Array(workers.speeds.length);
  const starts = new Float64Array(workers.speeds.length);
  const ends = new Float64Array(view.size);
  const placed = new Int32Array(view.size);
  for (const node of mostUrgentFirst(view)) {
    if (view.isInput(node)) continue;
    for (let worker = 0; worker < starts.length; worker++) starts[worker] = freeAt[worker];
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const from = edges[edge];
      if (view.isInput(from)) continue;
      const bytes = view.edgeSize(node, edge);
      for (let worker = 0; worker < starts.length; worker++) {
        starts[worker] = Math.max(starts[worker], ends[from] + workers.transferTime(bytes, placed[from], worker));
      }
    }
    const effort = view.effort(node);
    ends[node] = Infinity;
    for (let worker = 0; worker < starts.length; worker++) {
      const end = starts[worker] + effort / workers.speeds[worker];
      if (end >= ends[node]) continue;
      ends[node] = end;
      placed[node] = worker;
    }
    freeAt[placed[node]] = ends[node];
  }
  return freeAt.reduce((a, b) => Math.max(a, b));
}

/** The sort is stable, so a node of no effort still comes before its users. */
function mostUrgentFirst(view: GraphView): number[] {
  const { edgeStart, edges, order } = view;
  const remaining = new Float64Array(view.size);
  for (let position = view.size - 1; position >= 0; position--) {
    const node = order[position];
    remaining[node] += view.effort(node);
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      remaining[edges[edge]] = Math.max(remaining[edges[edge]], remaining[node]);
    }
  }
  return [...order].sort((a, b) => remaining[b] - remaining[a]);
}
