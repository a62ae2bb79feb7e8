import type { BatchObservableResult, Counter, Histogram, Meter, UpDownCounter } from '@opentelemetry/api';
import type { Engine } from 'dagwright/core';

/** The SDK's own boundaries are made for milliseconds. */
const SECONDS = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 60, 300, 3600];

/** An engine's instruments. No attribute is a node's id, of which there is no end. */
export interface Metrics {
  readonly activeRuns: UpDownCounter;
  readonly runDuration: Histogram;
  readonly attemptDuration: Histogram;
  readonly nodes: Counter;
  readonly lostWorkers: Counter;
  stop(): void;
}

export function createMetrics(meter: Meter, engine: Engine): Metrics {
  const histogram = (name: string, description: string): Histogram =>
    meter.createHistogram(name, { description, unit: 's', advice: { explicitBucketBoundaries: SECONDS } });
  const limit = meter.createObservableGauge('dagwright.resource.limit', { description: "A machine's capacity." });
  const usage = meter.createObservableGauge('dagwright.resource.usage', { description: 'What running nodes hold.' });

  function observe(result: BatchObservableResult): void {
    for (const { id, capacity, available } of engine.machines()) {
      for (const [resource, amount] of Object.entries(capacity)) {
        const attributes = { 'dagwright.machine': id, 'dagwright.resource': resource };
        result.observe(limit, amount, attributes);
        result.observe(usage, amount - (available[resource] ?? 0), attributes);
      }
    }
  }
  meter.addBatchObservableCallback(observe, [limit, usage]);

  return {
    activeRuns: meter.createUpDownCounter('dagwright.run.active', { description: 'Runs under way.', unit: '{run}' }),
    runDuration: histogram('dagwright.run.duration', 'How long runs took.'),
    attemptDuration: histogram('dagwright.attempt.duration', 'How long tries of nodes took.'),
    nodes: meter.createCounter('dagwright.nodes', { description: 'Nodes, by how they ended.', unit: '{node}' }),
    lostWorkers: meter.createCounter('dagwright.worker.lost', { description: 'Workers lost.', unit: '{worker}' }),
    stop: () => meter.removeBatchObservableCallback(observe, [limit, usage]),
  };
}
