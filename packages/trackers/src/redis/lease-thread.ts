// The thread that renewOnThread starts.
import { parentPort } from 'node:worker_threads';
import { Redis } from 'ioredis';
import type { LeaseMessage, Lease } from './renew-on-thread.js';
import { RENEW } from './claims-script.js';

const stops = new Map<string, () => void>();

function keep({ url, key, holder, lease }: Lease): () => void {
  const client = new Redis(url, { lazyConnect: true, maxRetriesPerRequest: 0, retryStrategy: () => lease / 8 });
  // The tracker meets the same errors, and reports them.
  client.on('error', () => {});
  const timer = setInterval(() => void client.eval(RENEW, 1, key, holder, lease).catch(() => {}), lease / 4);
  return () => {
    clearInterval(timer);
    client.disconnect();
  };
}

parentPort!.on('message', (message: LeaseMessage) => {
  if (typeof message === 'string') {
    stops.get(message)?.();
    stops.delete(message);
  } else {
    stops.set(message.holder, keep(message));
  }
});
