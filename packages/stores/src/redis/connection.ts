import { setTimeout } from 'node:timers/promises';
import { connect, disconnect, isFinal, type RedisServer } from '#redis';
import type { Redis } from 'ioredis';
import { SCRIPTS, type ScriptCommands } from './scripts.js';

export type Client = Redis & ScriptCommands;

/** The timeout is counted in ticks, not time, so that a task which blocks this thread does not use it up. */
const TICKS = 10;

/** Taken now, since fake timers replace it. */
const nextTick = process.nextTick.bind(process);

/** A connection that is made when it is needed, made again when it is lost, and keeps no idle process alive. */
export class Connection {
  readonly #server: RedisServer;
  readonly #timeout: number;
  readonly #channel: string | undefined;
  #client: Client | undefined;
  #ready: Promise<Client> | undefined;
  #wasOpen = false;
  #isClosing = false;
  #calls = 0;
  #clock: NodeJS.Timeout | undefined;
  /** Ticks with calls under way and no sign of the server. */
  #silence = 0;
  #read = 0;
  #unsent = 0;

  /** With a `channel`, it stays subscribed to that until it is closed, which shows that this process lives. */
  constructor(server: RedisServer, timeout: number, channel?: string) {
    this.#server = server;
    this.#timeout = timeout;
    this.#channel = channel;
  }

  /** `command` must be safe to send twice. */
  async call<Reply>(command: (client: Client) => Promise<Reply>, keepsAlive = true): Promise<Reply> {
    if (this.#calls++ === 0) this.#silence = 0;
    this.#clock ??= setInterval(() => this.#tick(), this.#timeout / TICKS).unref();
    if (keepsAlive) this.#clock.ref();
    try {
      for (let tries = 1; ; tries++) {
        try {
          const reply = await command(corked(await (this.#ready ??= this.#connect())));
          this.#silence = 0;
          return reply;
        } catch (error) {
          const isSilent = this.#silence >= TICKS;
          if (isSilent) throw this.#server.explain(new Error(`no answer within ${this.#timeout} ms`));
          if (isFinal(error) || !this.#wasOpen || tries > TICKS) throw this.#server.explain(error);
          if (tries > 1) await setTimeout(this.#timeout / TICKS, undefined, { ref: false });
        }
      }
    } finally {
      if (--this.#calls === 0) this.#rest();
    }
  }

  /** Hangs up once the calls under way are done. A later call connects again. */
  close(): void {
    this.#isClosing = true;
    if (this.#calls === 0) this.#rest();
  }

  #rest(): void {
    this.#clock?.unref();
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
      scripts: SCRIPTS,
    })) as Client;
    this.#client = client;
    client.on('end', () => this.#lost(client));
    try {
      await connect(client);
      if (this.#channel !== undefined) await client.subscribe(this.#channel);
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
    if (this.#channel !== undefined && this.#calls === 0) void this.#subscribeAgain();
  }

  async #subscribeAgain(): Promise<void> {
    while (this.#wasOpen && this.#client === undefined) {
      await this.call(async () => {}, false).catch(() => setTimeout(this.#timeout, undefined, { ref: false }));
    }
  }

  #hangUp(): void {
    const client = this.#client;
    if (client === undefined) return;
    this.#client = this.#ready = undefined;
    disconnect(client);
  }
}

/** Commands of one moment leave in one write, which costs more than all else that a small command does. */
function corked(client: Client): Client {
  const { stream } = client;
  if (stream.writableCorked === 0) {
    stream.cork();
    nextTick(() => stream.uncork());
  }
  return client;
}
