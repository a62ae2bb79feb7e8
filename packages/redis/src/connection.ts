import type { Redis, RedisOptions } from 'ioredis';
import { connect, disconnect } from './client.js';
import { isFinal, isTemporary } from './errors.js';
import type { RedisServer } from './redis-server.js';

export interface ConnectionSettings<Client> {
  /** The milliseconds for which a call bears with a server that is silent or away. */
  readonly timeout: number;
  readonly scripts?: RedisOptions['scripts'];
  /** Called with each new client. From its first call on, such a connection comes back by itself until it is closed. */
  readonly subscribe?: (client: Client) => Promise<unknown>;
}

/** The timeout is counted in ticks, not time, so that a task which blocks this thread does not use it up. */
const TICKS = 10;
/** Milliseconds between tries. */
const LONGEST_PAUSE = 100;

// Taken now, since fake timers replace them. A browser loads this file with the trackers, and has neither.
const nextTick = globalThis.process?.nextTick?.bind(process);
const sleep = globalThis.process?.getBuiltinModule?.('node:timers/promises').setTimeout;

/** A connection that is made when it is needed, made again when it is lost, and keeps no idle process alive. */
export class Connection<Client extends Redis = Redis> {
  /** How many times it has connected. */
  count = 0;
  readonly #server: RedisServer;
  readonly #timeout: number;
  readonly #scripts: RedisOptions['scripts'];
  readonly #subscribe: ConnectionSettings<Client>['subscribe'];
  #client: Client | undefined;
  #ready: Promise<Client> | undefined;
  #wasOpen = false;
  #isClosing = false;
  #abortReason: Error | undefined;
  #calls = 0;
  #keepingAlive = 0;
  #clock: NodeJS.Timeout | undefined;
  /** Ticks with calls under way and no sign of the server. */
  #silence = 0;
  #read = 0;
  #unsent = 0;

  constructor(server: RedisServer, { timeout, scripts, subscribe }: ConnectionSettings<Client>) {
    this.#server = server;
    this.#timeout = Math.min(timeout, 2 ** 31);
    this.#scripts = scripts;
    this.#subscribe = subscribe;
  }

  /** Another connection to the same server. */
  subscriber(subscribe: (client: Client) => Promise<unknown>): Connection<Client> {
    return new Connection(this.#server, { timeout: this.#timeout, scripts: this.#scripts, subscribe });
  }

  /** `command` must be safe to send twice. */
  async call<Reply>(command: (client: Client) => Promise<Reply>, keepsAlive = true): Promise<Reply> {
    if (this.#calls++ === 0) this.#silence = 0;
    this.#clock ??= setInterval(() => this.#tick(), this.#timeout / TICKS).unref();
    if (keepsAlive && this.#keepingAlive++ === 0) this.#clock.ref();
    try {
      const pause = Math.min(LONGEST_PAUSE, this.#timeout / TICKS);
      let cause: unknown;
      for (let tries = 1; ; tries++) {
        try {
          if (this.#abortReason !== undefined) throw this.#abortReason;
          const reply = await command(corked(await (this.#ready ??= this.#connect())));
          this.#silence = 0;
          return reply;
        } catch (error) {
          if (this.#abortReason !== undefined) throw this.#abortReason;
          if (!isHangUp(error)) cause = error;
          if (this.#silence >= TICKS)
            throw this.#server.explain(cause ?? new Error(`no answer within ${this.#timeout} ms`));
          const mayComeBack = this.#wasOpen || this.#server.failsOver || isTemporary(error);
          if (isFinal(error) || !mayComeBack || tries * pause > this.#timeout)
            throw this.#server.explain(cause ?? error);
          if (tries > 1) await sleep(pause, undefined, { ref: false });
        }
      }
    } finally {
      if (keepsAlive && --this.#keepingAlive === 0) this.#clock?.unref();
      if (--this.#calls === 0) this.#rest();
    }
  }

  /** Connects, unless it is connected. */
  open(keepsAlive = true): Promise<void> {
    return this.call(async () => {}, keepsAlive);
  }

  /** For a subscriber whose server is no longer the primary. */
  reconnect(): void {
    if (this.#client !== undefined && this.#calls === 0) this.#lost(this.#client);
  }

  /** Hangs up once the calls under way are done. A later call connects again. */
  close(): void {
    this.#isClosing = true;
    if (this.#calls === 0) this.#rest();
  }

  /** Hangs up for good. Calls that are under way reject with `reason`, as do later ones. */
  abort(reason: Error): void {
    this.#abortReason = reason;
    this.#wasOpen = false;
    this.#hangUp();
  }

  #rest(): void {
    if (!this.#isClosing) return;
    this.#isClosing = this.#wasOpen = false;
    this.#hangUp();
  }

  #tick(): void {
    if (this.#calls === 0) {
      clearInterval(this.#clock);
      this.#clock = undefined;
      return;
    }
    // A large entry takes long to move, and that is no silence. Only the handle shows how far one write has got.
    const socket = this.#client?.status === 'ready' ? this.#client.stream : undefined;
    const read = socket?.bytesRead ?? 0;
    const unsent = (socket as { _handle?: { writeQueueSize?: number } } | undefined)?._handle?.writeQueueSize ?? 0;
    const hasMoved = socket !== undefined && (read > this.#read || unsent < this.#unsent);
    this.#silence = hasMoved ? 0 : this.#silence + 1;
    [this.#read, this.#unsent] = [read, unsent];
    if (this.#silence >= TICKS) this.#hangUp();
  }

  async #connect(): Promise<Client> {
    const client = (await this.#server.createClient({
      retryStrategy: null,
      connectTimeout: 0,
      enableReadyCheck: false,
      scripts: this.#scripts,
    })) as Client;
    if (this.#abortReason !== undefined) throw this.#abortReason;
    this.#client = client;
    client.on('end', () => this.#lost(client));
    try {
      await connect(client);
      this.count++;
      await this.#subscribe?.(client);
    } catch (error) {
      this.#lost(client);
      throw error;
    }
    this.#wasOpen = true;
    return client;
  }

  #lost(client: Client): void {
    if (client !== this.#client) return;
    this.#hangUp();
    if (this.#subscribe !== undefined && this.#calls === 0) void this.#subscribeAgain();
  }

  async #subscribeAgain(): Promise<void> {
    while (this.#wasOpen && this.#client === undefined) {
      await this.open(false).catch(() => sleep(LONGEST_PAUSE, undefined, { ref: false }));
    }
  }

  #hangUp(): void {
    const client = this.#client;
    if (client === undefined) return;
    this.#client = this.#ready = undefined;
    disconnect(client);
  }
}

/** All that ioredis says of a command whose connection has ended. */
const isHangUp = (error: unknown): boolean => (error as Error).message === 'Connection is closed.';

/** Commands of one moment leave in one write, which costs more than all else that a small command does. */
function corked<Client extends Redis>(client: Client): Client {
  const { stream } = client;
  if (stream.writableCorked === 0) {
    stream.cork();
    nextTick(() => stream.uncork());
  }
  return client;
}
