import { DagwrightError, loadPeer, RedisAddress } from 'dagwright/core';
import type { Redis, RedisOptions } from 'ioredis';

/**
 * Loads the client class of ioredis, which is an optional peer.
 * @param owner What needs it, as it reads in a sentence, such as `redisStore()`.
 */
export async function loadRedis(owner: string): Promise<typeof Redis> {
  return (await loadPeer<typeof import('ioredis')>('ioredis', owner)).Redis;
}

/** A client that is not yet connected. Neither its socket nor its wait to reconnect keeps the process alive. */
export function createClient(
  Client: typeof Redis,
  address: RedisAddress,
  options: Omit<RedisOptions, 'replyMapping'>,
): Redis {
  const client = new Client(address.url, { ...options, lazyConnect: true, disconnectTimeout: 0 });
  client.on('connect', () => client.stream.unref());
  client.on('reconnecting', () => (client as unknown as Reconnecting).reconnectTimeout?.unref());
  return client;
}

/**
 * Rejects with the client's first error, which says why: ioredis itself says only that the connection closed. The
 * listener stays, so that ioredis prints no later error as unhandled.
 */
export function connect(client: Redis): Promise<void> {
  return new Promise((resolve, reject) => void client.on('error', reject).connect().then(resolve, reject));
}

/** Closes the socket without waiting for replies. A client that has ended is left alone. */
export function disconnect(client: Redis): void {
  if (client.status !== 'end') client.disconnect();
}

/** Whether a new connection would meet the same error. */
export function isFinal(error: unknown): boolean {
  return error instanceof DagwrightError || RedisAddress.isRefusal(error);
}

interface Reconnecting {
  readonly reconnectTimeout?: NodeJS.Timeout | null;
}
