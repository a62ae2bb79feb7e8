import { DagwrightError } from 'dagwright/core';
import type { Redis } from 'ioredis';
import type { Broker } from './broker.js';
import type { RosterReply } from './roster-script.js';
import type { WorkClass } from './work-class.js';

/** What every member reads of every other. */
export interface MemberInfo {
  readonly role: 'engine' | 'worker';
  /** A worker's machine, or an engine's host and process. */
  readonly name: string;
  readonly lease: number;
  readonly codec?: string | undefined;
  /** The shared queues in which an engine has work, by their names. */
  readonly classes?: Readonly<Record<string, WorkClass>> | undefined;
}

/** All that a member says of itself. */
export interface Entry {
  readonly info: MemberInfo;
  /** The names of those that it has open. */
  readonly queues: readonly string[];
  /** For `clusterStatus`. */
  readonly activity: object;
}

/** One member's copy of the roster. */
export class Roster {
  members: ReadonlyMap<string, MemberInfo> = new Map();
  /** Of the server's data. */
  generation = '';
  /** The milliseconds of the quickest round trip to Redis. */
  roundTrip = Infinity;
  readonly #client: Redis & { roster(...args: string[]): Promise<RosterReply> };
  readonly #broker: Broker;
  readonly #id: string;
  #version = '';

  /** `client` has the script as `roster`. */
  constructor(client: Redis, broker: Broker, id: string) {
    this.#client = client as never;
    this.#broker = broker;
    this.#id = id;
  }

  /** `dismissed` is another member to remove, or empty. */
  async call(
    operation: 'join' | 'renew' | 'leave',
    { info, queues, activity }: Entry,
    dismissed = '',
  ): Promise<RosterReply> {
    const { prefix, queuePrefix, channels, server } = this.#broker;
    const own = [encodeInfo(info), JSON.stringify(queues), JSON.stringify(activity)];
    const start = performance.now();
    const reply = await this.#client.roster(
      prefix,
      queuePrefix,
      channels,
      operation,
      this.#id,
      dismissed,
      ...own,
      this.#version,
    );
    this.roundTrip = Math.min(this.roundTrip, performance.now() - start);
    if (reply[0] !== 'NO_INFO') return reply;
    throw new DagwrightError(
      'UNAUTHORIZED',
      `Redis at ${server.host} does not answer INFO, by which bullmq() learns of a restart or a failover. Let its user run INFO.`,
    );
  }

  update([, generation, hash]: RosterReply): void {
    this.generation = generation;
    if (hash === undefined) return;
    const members = new Map<string, MemberInfo>();
    for (let at = 0; at < hash.length; at += 2) {
      if (hash[at] === '') this.#version = hash[at + 1];
      else members.set(hash[at], decodeInfo(hash[at + 1]));
    }
    this.members = members;
  }
}

/** Lua's JSON reader refuses half a surrogate pair, so users' texts reach it as JSON within JSON. */
function encodeInfo(info: MemberInfo): string {
  return JSON.stringify({
    role: info.role,
    lease: info.lease,
    key: JSON.stringify(info.name),
    all: JSON.stringify(info),
  });
}

export function decodeInfo(text: string): MemberInfo {
  return JSON.parse((JSON.parse(text) as { all: string }).all) as MemberInfo;
}
