import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';

const PACKETS_AT_ONCE = 256;
const RETRY_DELAY = 100;

type Entry = [id: Buffer, fields: Buffer[]];

/**
 * Hands on each entry of a stream, and deletes it, until `signal` aborts. It always reads from the start, because the
 * ids of a server that took over from another need not go on from where they were.
 */
export async function readInbox(
  client: Redis,
  key: string,
  { block, signal }: { block: number; signal: AbortSignal },
  handle: (header: string, bytes: Buffer) => void,
): Promise<void> {
  // A connection that a firewall has forgotten would wait for ever. The client's own timeout keeps the process alive.
  client.on('ready', () => {
    const { stream } = client;
    stream.setTimeout(2 * block, () => stream.destroy());
  });
  while (!signal.aborted) {
    let entries: Entry[];
    try {
      const reply = await client.xreadBuffer('COUNT', PACKETS_AT_ONCE, 'BLOCK', block, 'STREAMS', key, 0);
      entries = reply?.[0][1] ?? [];
    } catch {
      // What is wrong with the server is for the lease to tell.
      await sleep(RETRY_DELAY, undefined, { ref: false });
      continue;
    }
    if (entries.length === 0 || signal.aborted) continue;
    for (const [, [header, bytes]] of entries) handle(header.toString(), bytes);
    client.xdel(key, ...entries.map(([id]) => id)).catch(() => {});
  }
}
