// The thread of lease-keeper.ts.
import { parentPort } from 'node:worker_threads';
import { Redis } from 'ioredis';
import type { KeeperOrder, Lease } from './lease-keeper.js';
import { RENEW } from './ledger-script.js';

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

parentPort!.on('message', (order: KeeperOrder) => {
  if (typeof order === 'string') {
    stops.get(order)?.();
    stops.delete(order);
  } else {
    stops.set(order.holder, keep(order));
  }
});
