import { setTimeout as sleep } from 'node:timers/promises';
import { connect, Deadline, disconnect, isFinal, isTemporary, type RedisServer } from '#redis';
import { DagwrightError } from 'dagwright/core';
import type { Redis } from 'ioredis';
import { commandOf, rootOf, SCRIPTS, type Script } from './scripts.js';

export type Argument = string | number | Buffer;

const LONGEST_PAUSE = 200;
const LONGEST_TIMEOUT = 2 ** 31;
const LARGE = 65_536;
/** Bytes in a millisecond. A command has the time to be sent at this speed, besides the timeout. */
const SLOWEST = 1000;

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
    this.#timeout = timeout;
    this.#prepare = prepare;
  }

  /** How many it has made. */
  get connections(): number {
    return this.#connections;
  }

  /**
   * Tries until the timeout, unless a single server has never been there. So `command` must be safe to send twice.
   * @param bytes How many it sends, if that may take time.
   */
  async call<Reply>(command: (client: Redis) => Promise<Reply>, { keepsAlive = true, bytes = 0 } = {}): Promise<Reply> {
    const timeout = Math.min(this.#timeout + Math.floor(bytes / SLOWEST), LONGEST_TIMEOUT);
    let deadline = new Deadline(timeout, keepsAlive);
    const waitFor = (reply: Promise<Reply>, read = this.#bytesRead): Promise<Reply> =>
      deadline.race(reply).catch((error: unknown) => {
        // A large reply takes long to come, and that is no silence.
        if (!deadline.isNear || this.#bytesRead - read < LARGE) throw error;
        deadline.cancel();
        deadline = new Deadline(timeout, keepsAlive);
        return waitFor(reply);
      });
    try {
      for (let tries = 0; ; tries++) {
        this.#checkOpen();
        const ready = (this.#ready ??= this.#connect());
        try {
          return await waitFor(ready.then(command));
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
    const bytes = args.find((argument) => Buffer.isBuffer(argument))?.length;
    return this.call((client) => (client as unknown as Commands)[command]([this.root, ...args]), { bytes });
  }

  get #bytesRead(): number {
    return this.#client?.stream?.bytesRead ?? 0;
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
