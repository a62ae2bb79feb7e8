import { firstFit } from 'dagwright/allocators';
import { detectResources, Engine, Graph, task, type EngineDefaults, type EngineOptions } from 'dagwright/core';
import { memoryTracker } from 'dagwright/trackers';

// Devices and optimizers are loaded on use, which keeps importing the front door quick.
const DEFAULTS: EngineDefaults = {
  resources: detectResources,
  allocator: firstFit,
  tracker: memoryTracker,
  devices: async () => (await import('dagwright/devices')).defaultDevices(),
  optimize: async (graph, optimizer, estimator) =>
    (await import('dagwright/optimizers')).optimize(graph, optimizer, { estimator }),
  areEqual,
  trackerOnlyCounts: true,
};

/** An engine with the built-in plugins wherever the options and their container name none. */
export function createEngine(options: EngineOptions = {}): Engine {
  return new Engine(options, DEFAULTS);
}

/** Constants are equal if the calls that take them can be merged. */
async function areEqual(pairs: readonly (readonly [unknown, unknown])[]): Promise<boolean> {
  const { optimize, reduction } = await import('dagwright/optimizers');
  const take = task({ name: 'take', pure: true, run: (constants: unknown[]) => constants });
  const graph = new Graph();
  for (const side of [0, 1]) graph.add(take, [pairs.map((pair) => pair[side])]);
  return optimize(graph, reduction()).view().size === 1;
}
