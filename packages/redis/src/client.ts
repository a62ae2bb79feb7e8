import type { Redis } from 'ioredis';

/** Keeps a client's wait to reconnect, and that of its duplicates, from keeping the process alive. */
export function unreferenced(client: Redis): Redis {
  const duplicate = client.duplicate.bind(client);
  client.duplicate = ((options?: object) => unreferenced(duplicate(options))) as Redis['duplicate'];
  return client.on('reconnecting', () => (client as unknown as Reconnecting).reconnectTimeout?.unref());
}

/**
 * Rejects with the client's first error, which says why: ioredis itself says only that the connection closed. The
 * listener stays, so that ioredis prints no later error as unhandled.
 */
export async function connect(client: Redis): Promise<void> {
  await new Promise((resolve, reject) => void client.on('error', reject).connect().then(resolve, reject));
  // An early ioredis 5 is ready before it knows whether the database exists.
  if (client.options.db) await client.select(client.options.db);
}

/** Closes the socket without waiting for replies. A client that has ended is left alone. */
export function disconnect(client: Redis): void {
  if (client.status !== 'end') client.disconnect();
}

interface Reconnecting {
  readonly reconnectTimeout?: NodeJS.Timeout | null;
}
