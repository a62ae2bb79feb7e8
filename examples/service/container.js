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

/** `puts` is the rate at which the archive takes writes, from all tenants together. */
const PUTS = { rate: 5000, per: 1000 };

/** Tenants need not be declared. `acme` pays for three shares of the threads, and any other may write 20 times a second. */
const planOf = (tenant) => (tenant === 'acme' ? { weight: 3 } : { limit: { puts: { rate: 20, per: 1000 } } });

export function createContainer({ maxRuns = 256, puts = PUTS, tenants = planOf } = {}) {
  const container = root.createChildContainer();
  container.register(tokens.Transport, {
    useFactory: () => threads({ tasks: new URL('./tasks.js', import.meta.url), size: RESOURCES.cpu }),
  });
  container.register(SharedEngine, {
    useFactory: instanceCachingFactory(() =>
      createEngine({ container, resources: RESOURCES, limits: { puts }, tenants, maxRuns }),
    ),
  });
  // Stands for a database or an object store: it takes a moment, and keeps nothing.
  container.register(Archive, { useValue: { put: (_key, _bytes, signal) => setTimeout(2, undefined, { signal }) } });
  return container;
}
