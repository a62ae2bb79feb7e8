// The thread that renewOnThread starts.
import { parentPort } from 'node:worker_threads';
import { disconnect, RedisServer } from '#redis';
import { RENEW } from './claims-script.js';
import { replayAnswers } from './portable-options.js';
import type { LeaseMessage, Lease } from './renew-on-thread.js';

const stops = new Map<string, Promise<() => void>>();

async function keep({ server: portable, key, holder, lease }: Lease): Promise<() => void> {
  const server = new RedisServer('redisTracker()', replayAnswers(portable));
  const client = await server.createClient({
    maxRetriesPerRequest: 0,
    socketTimeout: lease / 2,
    retryStrategy: () => lease / 8,
  });
  // The tracker meets the same errors, and reports them.
  client.on('error', () => {});
  const timer = setInterval(() => void client.eval(RENEW, 1, key, holder, lease).catch(() => {}), lease / 4);
  return () => {
    clearInterval(timer);
    disconnect(client);
  };
}

parentPort!.on('message', (message: LeaseMessage) => {
  if (typeof message === 'string') {
    void stops.get(message)?.then((stop) => stop());
    stops.delete(message);
  } else {
    stops.set(message.holder, keep(message));
  }
});
