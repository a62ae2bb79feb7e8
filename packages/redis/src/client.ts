import type { RedisAddress } from 'dagwright/core';
import type { Redis, RedisOptions } from 'ioredis';

/** A client that is not yet connected. Neither its socket nor its wait to reconnect keeps the process alive. */
export function createClient(
  Client: typeof Redis,
  address: RedisAddress,
  options: Omit<RedisOptions, 'replyMapping'>,
): Redis {
  const client = new Client(address.url, { ...options, lazyConnect: true, disconnectTimeout: 0 });
  client.on('connect', () => client.stream.unref());
  return unreferenced(client);
}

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
