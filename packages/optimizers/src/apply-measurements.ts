import { DagwrightError, describe, Graph, quote, rules, viewOf } from 'dagwright/core';
import type { GraphView, NodeOverrides } from 'dagwright/core';

/** What one node took. A `node:done` event is one. */
export interface Measurement {
  /** The node's id. */
  readonly node: string;
  /** Milliseconds. */
  readonly duration: number;
  /** The bytes of its value. */
  readonly size: number;
}

class Samples {
  count = 0;
  duration = 0;
  size = 0;
  /** The sum of the efforts that were stated for what was measured. */
  effort = 0;

  add({ duration, size }: Measurement, effort: number): void {
    this.count++;
    this.duration += duration;
    this.size += size;
    this.effort += effort;
  }
}

/**
 * A copy of the graph whose efforts are the measured milliseconds, and whose sizes the measured bytes. A node that was
 * measured several times gets the mean. One that was not has its stated effort turned into milliseconds, at the rate
 * of the measured nodes of its task or else of the whole graph, so that the graph keeps one unit.
 */
export function applyMeasurements(graph: Graph, measurements: Iterable<Measurement>): Graph {
  const view = viewOf(graph, 'applyMeasurements()');
  if (typeof measurements?.[Symbol.iterator] !== 'function') {
    const message = `applyMeasurements() takes a list of measurements, not ${describe(measurements)}.`;
    throw new DagwrightError('INVALID_ARGUMENT', message);
  }
  const all = new Samples();
  const byNode = new Map<number, Samples>();
  const byCallee = new Map<unknown, Samples>();
  for (const measurement of measurements) {
    const node = locate(view, measurement);
    for (const samples of [all, samplesOf(byNode, node), samplesOf(byCallee, view.callee(node))]) {
      samples.add(measurement, view.effort(node));
    }
  }

  const overrides = new Map<number, NodeOverrides>();
  for (let node = 0; node < view.size; node++) {
    const stated = view.overrides(node);
    const own = byNode.get(node);
    if (own !== undefined) {
      overrides.set(node, { ...stated, effort: own.duration / own.count, size: own.size / own.count });
    } else if (!view.isInput(node)) {
      const alike = byCallee.get(view.callee(node));
      const rated = [alike, all].find((samples) => samples !== undefined && samples.effort > 0);
      const effort = view.effort(node) * (rated === undefined ? 1 : rated.duration / rated.effort);
      const size = stated?.size ?? (alike === undefined ? view.valueSize(node) : alike.size / alike.count);
      overrides.set(node, { ...stated, effort, size });
    }
  }
  const nodes = new Int32Array(view.size).map((_, node) => node);
  return Graph.derive(view, { sources: nodes, standIns: nodes, overrides });
}

function samplesOf<Key>(map: Map<Key, Samples>, key: Key): Samples {
  if (!map.has(key)) map.set(key, new Samples());
  return map.get(key)!;
}

function locate(view: GraphView, measurement: Measurement): number {
  const node = view.indexOf(measurement?.node, 'A measurement is of');
  const { duration, size } = measurement;
  if (rules.amount.accepts(duration) && rules.amount.accepts(size)) return node;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `The measurement of node ${quote(view.id(node))} has the duration ${describe(duration)} and the size ` +
      `${describe(size)}. Each must be ${rules.amount.expected}.`,
  );
}
