import type { Counter, Histogram, Meter, UpDownCounter } from '@opentelemetry/api';

/** The SDK's own boundaries are made for milliseconds. */
const SECONDS = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 60, 300, 3600];

/** The instruments that events feed. No attribute is a node's id, of which there is no end. */
export interface Metrics {
  readonly activeRuns: UpDownCounter;
  readonly runDuration: Histogram;
  readonly attemptDuration: Histogram;
  readonly nodes: Counter;
  readonly lostWorkers: Counter;
}

export function createMetrics(meter: Meter): Metrics {
  const histogram = (name: string, description: string): Histogram =>
    meter.createHistogram(name, { description, unit: 's', advice: { explicitBucketBoundaries: SECONDS } });
  return {
    activeRuns: meter.createUpDownCounter('dagwright.run.active', { description: 'Runs under way.', unit: '{run}' }),
    runDuration: histogram('dagwright.run.duration', 'How long runs took.'),
    attemptDuration: histogram('dagwright.attempt.duration', 'How long tries of nodes took.'),
    nodes: meter.createCounter('dagwright.nodes', { description: 'Nodes, by how they ended.', unit: '{node}' }),
    lostWorkers: meter.createCounter('dagwright.worker.lost', { description: 'Workers lost.', unit: '{worker}' }),
  };
}
