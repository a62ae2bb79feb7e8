import { DagwrightError, describe, type EngineOptions } from 'dagwright/core';

export type Container = NonNullable<EngineOptions['container']>;

/** Servers that load one module in one process share its container. */
const users = new WeakMap<Container, number>();

/** Gives the way to let go of a module's container. The last server to do so disposes it, as a thread does its own. */
export function useContainer(container: Container, warn: (error: DagwrightError) => void): () => Promise<void> {
  users.set(container, (users.get(container) ?? 0) + 1);
  return async () => {
    users.set(container, users.get(container)! - 1);
    try {
      if (users.get(container) === 0) await container.dispose();
    } catch (cause) {
      const message = `The container of the tasks module could not be disposed: ${describe(cause)}`;
      warn(new DagwrightError('PLUGIN_FAULT', message, { cause }));
    }
  };
}
