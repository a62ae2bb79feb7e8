import { firstFit } from 'dagwright/allocators';
import { detectResources, Engine, type EngineDefaults, type EngineOptions } from 'dagwright/core';
import { memoryTracker } from 'dagwright/trackers';

// Devices and optimizers are loaded on use, which keeps importing the front door quick.
const DEFAULTS: EngineDefaults = {
  resources: detectResources,
  allocator: firstFit,
  tracker: memoryTracker,
  devices: async () => (await import('dagwright/devices')).defaultDevices(),
  optimize: async (graph, optimizer, estimator) =>
    (await import('dagwright/optimizers')).optimize(graph, optimizer, { estimator }),
};

/** An engine with the built-in plugins wherever the options and their container name none. */
export function createEngine(options: EngineOptions = {}): Engine {
  return new Engine(options, DEFAULTS);
}
