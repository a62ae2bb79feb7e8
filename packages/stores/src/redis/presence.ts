import { randomUUID } from 'node:crypto';
import type { Connection } from '#redis';
import type { Client } from './scripts.js';

/** The milliseconds for which a presence is kept ready for the next job. */
const SPARE_TIME = 5000;

/**
 * A subscription that shows that a job's holder lives. It has a connection of its own, because the server hangs up on a
 * subscriber to which it owes a large reply.
 */
export class Presence {
  /** The start of its channel, which ends with the server's history. */
  readonly holder: string;
  readonly connection: Connection<Client>;
  /** That of the server on which it last subscribed. */
  history: string | undefined;

  constructor(root: string, main: Connection<Client>) {
    this.holder = `${root}alive:${randomUUID()}@`;
    this.connection = main.subscriber(async (client) => {
      this.history = (await client.history(root)) as string;
      await client.subscribe(this.holder + this.history);
    });
  }
}

/** Connecting takes as long as a small job does, so a store that runs one job after another does it in between. */
export class Presences {
  readonly #create: () => Presence;
  #spare: Presence | undefined;
  #timer: NodeJS.Timeout | undefined;
  #taken = 0;

  constructor(root: string, main: Connection<Client>) {
    this.#create = () => new Presence(root, main);
  }

  take(): Presence {
    const presence = this.#spare ?? this.#create();
    this.#spare = undefined;
    this.#taken++;
    clearTimeout(this.#timer);
    return presence;
  }

  /** After a job has ended. */
  prepare(): void {
    if (this.#taken < 2 || this.#spare !== undefined) return;
    this.#spare = this.#create();
    this.#spare.connection.open(false).catch(() => {});
    this.#timer = setTimeout(() => this.close(), SPARE_TIME).unref();
  }

  close(): void {
    this.#spare?.connection.close();
    this.#spare = undefined;
    this.#taken = 0;
    clearTimeout(this.#timer);
  }
}
