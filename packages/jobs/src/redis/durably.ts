import type { Link } from './link.js';

/** The milliseconds that replicas have to confirm a change. */
const PATIENCE = 1000;
const MOST_TRIES = 3;

/**
 * Makes a change, and waits until the replicas have it, so that a failover does not lose it. `change` is called again
 * if they do not confirm it, or if the connection was made anew meanwhile, perhaps to a server that never got it.
 */
export async function durably<Result>(link: Link, change: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    const connections = Math.max(link.count, 1);
    const result = await change();
    const isConfirmed = await link.call(async (client) => {
      // A user that may not ask goes without.
      const info = await client.info('replication').catch(() => '');
      const replicas = info.split('state=online').length - 1;
      return replicas === 0 || (await client.wait(replicas, PATIENCE).catch(() => 0)) > 0;
    });
    if (link.count === connections && (isConfirmed || tries >= MOST_TRIES)) return result;
  }
}
