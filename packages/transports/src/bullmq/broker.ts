import { createClient, loadRedis } from '#redis';
import { loadPeer, type RedisAddress } from 'dagwright/core';
import type { Redis, RedisOptions } from 'ioredis';
import type { BrokerOptions } from './broker-options.js';

/** One prefix on one Redis server, where engines and workers find each other. */
export class Broker {
  readonly address: RedisAddress;
  readonly prefix: string;
  readonly lease: number;
  /** The milliseconds between renewals of the lease. */
  readonly beat: number;
  readonly #owner: string;

  constructor(owner: string, address: RedisAddress, { prefix = 'dagwright', lease = 10_000 }: BrokerOptions) {
    this.address = address;
    this.prefix = `${prefix}:bullmq:`;
    this.lease = Math.ceil(lease);
    this.beat = Math.min(1000, Math.ceil(lease / 10));
    this.#owner = owner;
  }

  inboxOf(member: string): string {
    return `${this.prefix}inbox:${member}`;
  }

  /** Starts every channel's name. Channels span databases, unlike keys. */
  get channels(): string {
    return `${this.prefix}${this.address.database}:`;
  }

  async loadLibraries(): Promise<Libraries> {
    const Redis = await loadRedis(this.#owner);
    const { Queue, Worker } = await loadPeer<typeof import('bullmq')>('bullmq', this.#owner);
    return { Redis, Queue, Worker };
  }

  /** A client that reconnects by itself. */
  createClient({ Redis }: Libraries, scripts?: RedisOptions['scripts']): Redis {
    return createClient(Redis, this.address, {
      scripts,
      // RESP3 lets one connection both listen and command.
      protocol: 3,
      maxRetriesPerRequest: null,
      retryStrategy: (tries) => Math.min(tries * 25, this.beat / 2),
      connectTimeout: Math.ceil(this.lease / 2),
    });
  }
}

export type Libraries = Pick<typeof import('ioredis'), 'Redis'> & Pick<typeof import('bullmq'), 'Queue' | 'Worker'>;
