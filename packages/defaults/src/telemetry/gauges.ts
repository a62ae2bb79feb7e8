import type { Attributes, BatchObservableResult, Meter, ObservableGauge } from '@opentelemetry/api';
import type { Engine } from 'dagwright/core';

/** Reads an engine's gauges whenever the SDK collects. Returns the way to stop. */
export function observeGauges(meter: Meter, engine: Engine, name: string): () => void {
  const gauge = (metric: string, description: string, unit = ''): ObservableGauge =>
    meter.createObservableGauge(`dagwright.${metric}`, { description, unit });
  const gauges = {
    resourceLimit: gauge('resource.limit', "A machine's capacity."),
    resourceUsage: gauge('resource.usage', 'What running nodes hold.'),
    limitCapacity: gauge('limit.capacity', 'What a limit allows at once, or a rate in its window.'),
    limitUsage: gauge('limit.usage', 'What this engine has claimed of a limit.'),
    ready: gauge('node.ready', 'Nodes that are ready, by what they wait for.', '{node}'),
  };
  const common = { 'dagwright.engine': name };
  let lastReady = new Map<string, Attributes>();

  function observeReady(result: BatchObservableResult): void {
    const seen = new Map<string, Attributes>();
    for (const { name: tenant, ready } of engine.tenants()) {
      for (const [reason, count] of Object.entries(ready)) {
        const attributes = { ...common, ...tenantAttribute(tenant), 'dagwright.reason': reason };
        seen.set(JSON.stringify([tenant, reason]), attributes);
        result.observe(gauges.ready, count, attributes);
      }
    }
    // An SDK may repeat the last value of a series that is no longer observed.
    for (const [key, attributes] of lastReady) if (!seen.has(key)) result.observe(gauges.ready, 0, attributes);
    lastReady = seen;
  }

  function observe(result: BatchObservableResult): void {
    for (const { id, capacity, available } of engine.machines()) {
      for (const [resource, amount] of Object.entries(capacity)) {
        const attributes = { ...common, 'dagwright.machine': id, 'dagwright.resource': resource };
        result.observe(gauges.resourceLimit, amount, attributes);
        result.observe(gauges.resourceUsage, amount - (available[resource] ?? 0), attributes);
      }
    }
    for (const { name: limit, capacity, available } of engine.limits()) {
      const attributes = { ...common, 'dagwright.limit': limit };
      result.observe(gauges.limitCapacity, capacity, attributes);
      result.observe(gauges.limitUsage, capacity - available, attributes);
    }
    observeReady(result);
  }

  meter.addBatchObservableCallback(observe, Object.values(gauges));
  return () => meter.removeBatchObservableCallback(observe, Object.values(gauges));
}

export function tenantAttribute(tenant: string | undefined): Attributes {
  return tenant === undefined ? {} : { 'dagwright.tenant': tenant };
}
