import { loadBullmq, type RedisServer } from '#redis';
import type { QueueOptions } from 'bullmq';
import type { Redis, RedisOptions } from 'ioredis';
import type { BrokerOptions } from './broker-options.js';

/** Changes with the form of the roster, of jobs or of messages. Releases that differ in it do not see each other. */
export const PROTOCOL = 3;

export type Bullmq = typeof import('bullmq');

/** One prefix on one Redis server, where engines and workers find each other. */
export class Broker {
  readonly server: RedisServer;
  /** Starts every key of ours, and then every key of BullMQ's. */
  readonly prefix: string;
  readonly queuePrefix: string;
  /** Starts every channel's name. Channels span databases, unlike keys. */
  readonly channels: string;
  /** Where the workers of protocols 1 and 2 are listed. */
  readonly olderWorkers: string;
  readonly lease: number;
  /** The milliseconds between renewals of the lease, and of the locks on jobs. */
  readonly beat: number;
  readonly #owner: string;

  constructor(owner: string, server: RedisServer, { lease = 10_000 }: BrokerOptions) {
    this.server = server;
    this.prefix = `${server.root}:bullmq:${PROTOCOL}:`;
    this.queuePrefix = `${server.root}:bullmq:queue`;
    this.channels = `${this.prefix}${server.database}:`;
    this.olderWorkers = `${server.root}:bullmq:workers`;
    this.lease = Math.ceil(lease);
    this.beat = Math.min(1000, Math.ceil(lease / 10));
    this.#owner = owner;
  }

  /** The key exists only while its member is in the roster. */
  inboxOf(member: string): string {
    return `${this.prefix}inbox:${member}`;
  }

  loadBullmq(): Promise<Bullmq> {
    return loadBullmq(this.#owner);
  }

  /** A client that reconnects by itself. It sends nothing twice, since a job that has ended could be added again. */
  createClient(scripts?: RedisOptions['scripts']): Promise<Redis> {
    return this.server.createClient({
      scripts,
      maxRetriesPerRequest: 0,
      retryStrategy: (tries) => Math.min(tries * 25, this.beat / 2),
      connectTimeout: Math.ceil(this.lease / 2),
    });
  }

  /** A client for commands that wait for a beat at most. */
  async createBlockingClient(scripts?: RedisOptions['scripts']): Promise<Redis> {
    const client = await this.createClient(scripts);
    // A connection that a firewall has forgotten would wait for ever. The client's own timeout keeps the process alive.
    return client
      .on('error', () => {})
      .on('ready', () => {
        const { stream } = client;
        stream.setTimeout(this.lease, () => stream.destroy());
      });
  }

  /** For BullMQ's classes. Its own check of the server writes to the console, and fails for good on a lost connection. */
  queueOptions(connection: Redis): QueueOptions {
    return { connection, prefix: this.queuePrefix, skipVersionCheck: true, skipWaitingForReady: true };
  }
}
