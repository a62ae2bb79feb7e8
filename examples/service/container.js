// The application's tsyringe container. The engine finds its plugins there, beside the application's own parts.
import 'reflect-metadata';
import { createEngine, tokens } from 'dagwright';
import { threads } from 'dagwright/transports';
import { setTimeout } from 'node:timers/promises';
import { container as root, instanceCachingFactory } from 'tsyringe';

export const Archive = Symbol('Archive');
export const SharedEngine = Symbol('SharedEngine');

/** `connections` is a resource of this service's own: how many writes its archive takes at once. */
export const RESOURCES = { cpu: 2, memory: 96, connections: 8 };

export function createContainer({ maxRuns = 256 } = {}) {
  const container = root.createChildContainer();
  container.register(tokens.Transport, {
    useFactory: () => threads({ tasks: new URL('./tasks.js', import.meta.url), size: RESOURCES.cpu }),
  });
  container.register(SharedEngine, {
    useFactory: instanceCachingFactory(() => createEngine({ container, resources: RESOURCES, maxRuns })),
  });
  // Stands for a database or an object store: it takes a moment, and keeps nothing.
  container.register(Archive, { useValue: { put: (_key, _bytes, signal) => setTimeout(2, undefined, { signal }) } });
  return container;
}
