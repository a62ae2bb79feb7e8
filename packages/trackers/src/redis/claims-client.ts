import { connect, Deadline, disconnect, isFinal, type RedisServer } from '#redis';
import { DagwrightError } from 'dagwright/core';
import type { Redis } from 'ioredis';
import type { PortableOptions } from './portable-options.js';
import { renewOnThread } from './renew-on-thread.js';
import { keyPrefix, CLAIMS } from './claims-script.js';

export interface ClaimsSettings {
  readonly server: RedisServer;
  /** The same server, for another thread. */
  readonly portable: () => PortableOptions;
  readonly lease: number;
  readonly timeout: number;
  /** What this process holds, which the server is told on each new connection. */
  readonly holdings: () => { machines: readonly unknown[]; claims: readonly unknown[] };
  /** A machine may have more room. */
  readonly onRoom: (machine: string) => void;
}

interface Connection {
  readonly client: Redis & { claims(...args: (string | number)[]): Promise<unknown> };
  readonly epoch: number;
}

/** Well within the time for which the script lets holders restore their claims. */
const LONGEST_BEAT = 500;
const RETRY_DELAY = 100;

/**
 * Runs the claims script for one tracker. After a command fails it drops the connection, and the next one begins by
 * telling the server what this process holds, so a command whose reply was lost leaves nothing behind.
 */
export class ClaimsClient {
  readonly #settings: ClaimsSettings;
  readonly #holder = crypto.randomUUID();
  readonly #prefix: string;
  /** Channels span databases, unlike keys. */
  readonly #channel: string;
  #connection: Promise<Connection> | undefined;
  #client: Redis | undefined;
  #epoch = 0;
  #wasOpen = false;
  #closed = false;
  #heartbeat: ReturnType<typeof setTimeout> | undefined;
  #stopThread: (() => void) | undefined;

  constructor(settings: ClaimsSettings) {
    this.#settings = settings;
    this.#prefix = keyPrefix(settings.server.root);
    this.#channel = `${this.#prefix}room:${settings.server.database}`;
  }

  /** Runs an operation, over new connections if need be, until the timeout. */
  async run(operation: string, input: object): Promise<unknown> {
    const { server, timeout } = this.#settings;
    const deadline = new Deadline(timeout, true);
    try {
      for (;;) {
        try {
          return await this.#try(operation, input, deadline);
        } catch (error) {
          if (this.#closed) throw closedError();
          const wasNeverThere =
            !this.#wasOpen && !server.failsOver && (error as { code?: string }).code === 'ECONNREFUSED';
          if (deadline.isNear || wasNeverThere || isFinal(error)) throw server.explain(error);
          await new Promise((resolve) => setTimeout(resolve, RETRY_DELAY));
        }
      }
    } finally {
      deadline.cancel();
    }
  }

  /** Connects in the background, and keeps the lease from then on. */
  keepOpen(delay = 0): void {
    if (this.#heartbeat !== undefined || this.#closed) return;
    const beat = async (): Promise<void> => {
      await this.#tryOnce('renew', false);
      this.#heartbeat = undefined;
      this.keepOpen(Math.min(LONGEST_BEAT, this.#settings.lease / 4));
    };
    this.#heartbeat = setTimeout(() => void beat(), delay).unref();
  }

  /** From now on the lease also outlasts a task that blocks this thread. */
  guardLease(): void {
    if (this.#closed) return;
    const { portable, lease } = this.#settings;
    this.#stopThread ??= renewOnThread({
      server: portable(),
      key: `${this.#prefix}leases`,
      holder: this.#holder,
      lease,
    });
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    // If the server is away, the lease ends by itself.
    const closing = this.#wasOpen ? this.#tryOnce('close', true) : undefined;
    this.#closed = true;
    clearTimeout(this.#heartbeat);
    this.#stopThread?.();
    this.#stopThread = undefined;
    await closing;
    this.#disconnect();
  }

  async #tryOnce(operation: string, keepsAlive: boolean): Promise<void> {
    const deadline = new Deadline(this.#settings.timeout, keepsAlive);
    await this.#try(operation, {}, deadline).catch(() => {});
    deadline.cancel();
  }

  async #try(operation: string, input: object, deadline: Deadline): Promise<unknown> {
    if (this.#closed) throw closedError();
    const connecting = (this.#connection ??= this.#connect());
    try {
      return await deadline.race(connecting.then((connection) => this.#send(connection, operation, input)));
    } catch (error) {
      if (this.#connection === connecting) this.#disconnect();
      throw error;
    }
  }

  async #send({ client, epoch }: Connection, operation: string, input: object): Promise<unknown> {
    const { lease } = this.#settings;
    const text = JSON.stringify(input);
    const reply = await client.claims(this.#prefix, this.#channel, this.#holder, epoch, lease, operation, text);
    if (reply === 'LAPSED') throw new Error('its lease ended before it could be renewed');
    return reply;
  }

  async #connect(): Promise<Connection> {
    const { server, timeout, holdings, onRoom } = this.#settings;
    const epoch = ++this.#epoch;
    const client = (await server.createClient({
      retryStrategy: null,
      connectTimeout: Math.ceil(timeout),
      enableReadyCheck: false,
      scripts: { claims: { lua: CLAIMS, numberOfKeys: 0 } },
    })) as Connection['client'];
    if (epoch !== this.#epoch) throw new Error('the connection was given up');
    this.#client = client;
    await connect(client);
    await this.#listen(client);
    const machines = await this.#send({ client, epoch }, 'open', { ...holdings(), returning: this.#wasOpen });
    this.#wasOpen = true;
    this.keepOpen();
    if (this.#stopThread !== undefined) {
      // The thread may need what the options' functions have said of this server.
      this.#stopThread();
      this.#stopThread = undefined;
      this.guardLease();
    }
    // Whatever was announced while nobody listened.
    for (const machine of machines as string[]) onRoom(machine);
    return { client, epoch };
  }

  /** News of room must not overtake a refusal from before it. With RESP3 both come through one connection. */
  async #listen(client: Redis): Promise<void> {
    const { onRoom } = this.#settings;
    if (client.condition?.protocol === 3) {
      await client.on('message', (_channel, machine: string) => onRoom(machine)).subscribe(this.#channel);
      return;
    }
    const listener = client.duplicate();
    client.once('end', () => disconnect(listener));
    listener.once('end', () => disconnect(client));
    listener.on(
      'message',
      (_channel, machine: string) =>
        void client.ping().then(
          () => onRoom(machine),
          () => {},
        ),
    );
    await connect(listener);
    await listener.subscribe(this.#channel);
  }

  #disconnect(): void {
    this.#epoch++;
    if (this.#client !== undefined) disconnect(this.#client);
    this.#client = this.#connection = undefined;
  }
}

const closedError = (): DagwrightError =>
  new DagwrightError('CLOSED', 'This redisTracker() is closed. Create another one.');
