import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Broker } from './broker.js';
import type { Header } from './outbox.js';

const PIECES_AT_ONCE = 256;
const RETRY_DELAY = 50;

/** Takes the inbox and its `read`, the ids of entries, and counts by sender. It leaves no key for a member that has gone. */
export const INBOX_SCRIPTS = {
  markRead: {
    numberOfKeys: 2,
    lua: `
      if redis.call('EXISTS', KEYS[1]) == 0 then return end
      redis.call('XDEL', KEYS[1], unpack(cjson.decode(ARGV[1])))
      for from, count in pairs(cjson.decode(ARGV[2])) do redis.call('HSET', KEYS[2], from, count) end`,
  },
};

type Client = Redis & { markRead(...args: string[]): Promise<unknown> };

/** What has come from one sender. */
interface Received {
  count: number;
  assembly: Assembly | undefined;
}

/** Reads what the outboxes of other members send to this one: each message once, whole, and in its sender's order. */
export class Inbox {
  readonly #senders = new Map<string, Received>();
  readonly #deliver: (from: string, parts: Uint8Array[]) => void;

  constructor(deliver: (from: string, parts: Uint8Array[]) => void) {
    this.#deliver = deliver;
  }

  forget(sender: string): void {
    this.#senders.delete(sender);
  }

  /** Until `signal` aborts. Rejects if an entry makes no sense, or `deliver` throws. */
  async read(client: Redis, broker: Broker, member: string, signal: AbortSignal): Promise<void> {
    const { prefix, beat } = broker;
    const keys = [broker.inboxOf(member), `${prefix}read:${member}`];
    for (let marking: Promise<unknown> | undefined; !signal.aborted;) {
      // Always from the start, since the ids of a server that took over need not go on from where they were.
      const reading = client.xreadBuffer('COUNT', PIECES_AT_ONCE, 'BLOCK', beat, 'STREAMS', keys[0], 0);
      // What is wrong with the server is for the lease to tell.
      const replies = await Promise.all([reading, marking]).catch(() => sleep(RETRY_DELAY, undefined, { ref: false }));
      const entries = replies?.[0]?.[0][1] ?? [];
      marking = undefined;
      if (entries.length === 0) continue;
      const counts = new Map<string, string>();
      for (const [, [header, bytes]] of entries) {
        const [from, ...rest] = JSON.parse(header.toString()) as Header;
        if (!signal.aborted) counts.set(from, String(this.#accept(bytes, from, ...rest)));
      }
      const ids = JSON.stringify(entries.map(([id]) => id.toString()));
      if (!signal.aborted)
        marking = (client as Client).markRead(...keys, ids, JSON.stringify(Object.fromEntries(counts)));
    }
  }

  /** Gives the count of the sender's pieces. One that is out of turn has been read before, or will come again. */
  #accept(bytes: Buffer, ...[from, number, sizes]: Header): number {
    const received = this.#senders.get(from) ?? { count: 0, assembly: undefined };
    if (number !== received.count) return received.count;
    this.#senders.set(from, received);
    received.count++;
    if (sizes !== undefined) received.assembly = new Assembly(sizes);
    const parts = received.assembly === undefined ? [bytes] : received.assembly.add(bytes);
    if (parts === undefined) return received.count;
    received.assembly = undefined;
    this.#deliver(from, parts);
    return received.count;
  }
}

/** Gives each part memory of its own, so that it can be moved to a thread. */
class Assembly {
  readonly #parts: Uint8Array[];
  #part = 0;
  #at = 0;

  constructor(sizes: readonly number[]) {
    this.#parts = sizes.map((size) => new Uint8Array(size));
  }

  /** Gives the parts once they are whole. */
  add(bytes: Uint8Array): Uint8Array[] | undefined {
    this.#parts[this.#part].set(bytes, this.#at);
    this.#at += bytes.length;
    if (this.#at < this.#parts[this.#part].length) return undefined;
    this.#at = 0;
    return ++this.#part === this.#parts.length ? this.#parts : undefined;
  }
}
