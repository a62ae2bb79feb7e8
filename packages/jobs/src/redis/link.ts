import { setTimeout as sleep } from 'node:timers/promises';
import { connect, Deadline, disconnect, isFinal, isTemporary, type RedisServer } from '#redis';
import { DagwrightError } from 'dagwright/core';
import type { Redis } from 'ioredis';
import { commandOf, rootOf, SCRIPTS, type Script } from './scripts.js';

export type Argument = string | number | Buffer;

const LONGEST_PAUSE = 200;

/** A connection to the primary, which is made when it is needed, and again when it is lost. */
export class Link {
  readonly root: string;
  readonly #server: RedisServer;
  readonly #timeout: number;
  readonly #prepare: ((client: Redis) => Promise<unknown>) | undefined;
  #client: Redis | undefined;
  #ready: Promise<Redis> | undefined;
  #connections = 0;
  #isClosed = false;

  /** @param prepare Is called with each new client, before any command. */
  constructor(server: RedisServer, timeout: number, prepare?: (client: Redis) => Promise<unknown>) {
    this.root = rootOf(server.root);
    this.#server = server;
    this.#timeout = Math.min(timeout, 2 ** 31);
    this.#prepare = prepare;
  }

  /** How many it has made. */
  get connections(): number {
    return this.#connections;
  }

  /** Tries until the timeout, unless a single server has never been there. So `command` must be safe to send twice. */
  async call<Reply>(command: (client: Redis) => Promise<Reply>, keepsAlive = true): Promise<Reply> {
    const deadline = new Deadline(this.#timeout, keepsAlive);
    try {
      for (let tries = 0; ; tries++) {
        this.#checkOpen();
        const ready = (this.#ready ??= this.#connect());
        try {
          return await deadline.race(ready.then(command));
        } catch (error) {
          this.#checkOpen();
          if (deadline.isNear && ready === this.#ready) this.#hangUp();
          const mayComeBack = this.#connections > 0 || this.#server.failsOver || isTemporary(error);
          if (isFinal(error) || !mayComeBack || deadline.isNear) throw this.#server.explain(error);
        }
        await sleep(Math.min(20 * tries, LONGEST_PAUSE), undefined, { ref: false });
      }
    } finally {
      deadline.cancel();
    }
  }

  script<Reply>(script: Script, ...args: Argument[]): Promise<Reply> {
    return this.#run(commandOf(script), args);
  }

  /** The texts in its reply come as buffers. */
  binaryScript<Reply>(script: Script, ...args: Argument[]): Promise<Reply> {
    return this.#run(`${commandOf(script)}Buffer`, args);
  }

  /** Calls that are under way reject with CLOSED. */
  close(): void {
    this.#isClosed = true;
    this.#hangUp();
  }

  #run<Reply>(command: string, args: Argument[]): Promise<Reply> {
    type Commands = Record<string, (args: Argument[]) => Promise<Reply>>;
    return this.call((client) => (client as unknown as Commands)[command]([this.root, ...args]));
  }

  #checkOpen(): void {
    if (this.#isClosed) throw closed();
  }

  async #connect(): Promise<Redis> {
    const client = await this.#server.createClient({ retryStrategy: null, connectTimeout: 0, scripts: SCRIPTS });
    this.#checkOpen();
    this.#client = client;
    const lose = (): unknown => client === this.#client && this.#hangUp();
    try {
      await connect(client.on('end', lose));
      this.#connections++;
      await this.#prepare?.(client);
      return client;
    } catch (error) {
      lose();
      throw error;
    }
  }

  #hangUp(): void {
    const client = this.#client;
    this.#client = this.#ready = undefined;
    if (client !== undefined) disconnect(client);
  }
}

export function closed(): DagwrightError {
  return new DagwrightError('CLOSED', 'The job queue is closed. Call jobQueue() for another.');
}
