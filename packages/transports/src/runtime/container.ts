import { DagwrightError, describe, quote, type CallOwner } from 'dagwright/core';

/** A tsyringe container. That package is not imported, since it takes as long to load as a thread does to start. */
export type Container = NonNullable<CallOwner['container']> & { dispose(): unknown };

export function isContainer(value: unknown): value is Container {
  const members = (value ?? {}) as Record<string, unknown>;
  return ['resolve', 'isRegistered', 'dispose'].every((name) => typeof members[name] === 'function');
}

/** Gives the error, if there is one. */
export async function disposeContainer(container: Container | undefined, worker: string): Promise<DagwrightError[]> {
  try {
    await container?.dispose();
    return [];
  } catch (cause) {
    const message = `The container of worker ${quote(worker)} could not be disposed: ${describe(cause)}`;
    return [new DagwrightError('PLUGIN_FAULT', message, { cause })];
  }
}
