import { isFinal } from '#redis';
import type { Redis } from 'ioredis';
import type { Link } from './link.js';
import { keyIn } from './scripts.js';

/** The milliseconds that a replica has to confirm a change. */
const PATIENCE = 3000;
/** WAIT holds up every command behind it, so it is sent for this many milliseconds at a time. */
const ONE_WAIT = 50;

/** Waits until a replica has the changes of a connection, so that a failover does not lose them. */
export class Replication {
  readonly #link: Link;
  /** The check that has not been sent yet. It covers every change so far, so they share it. */
  #next: Promise<boolean> | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(link: Link) {
    this.#link = link;
  }

  /**
   * `change` is called again if the connection was made anew meanwhile, perhaps to a server that never got it. It must
   * then leave alone what others have done since.
   */
  async durably<Result>(change: () => Promise<Result>): Promise<Result> {
    for (;;) {
      const connections = Math.max(this.#link.count, 1);
      const result = await change();
      const deadline = performance.now() + PATIENCE;
      let isOver = false;
      while (!isOver && this.#link.count === connections)
        isOver = (await this.#check()) || performance.now() > deadline;
      if (this.#link.count === connections) return result;
    }
  }

  #check(): Promise<boolean> {
    if (this.#next === undefined) {
      this.#next = this.#last.then(() => {
        this.#next = undefined;
        return this.#link.call((client) => this.#isConfirmed(client));
      });
      this.#last = this.#next.catch(() => {});
    }
    return this.#next;
  }

  async #isConfirmed(client: Redis): Promise<boolean> {
    try {
      const info = await client.info('replication');
      // It has been demoted. This write changes nothing, but its refusal sends the connection to the primary.
      if (info.includes('role:slave')) await client.persist(keyIn(this.#link.root, 'queues'));
      return !info.includes('state=online') || (await client.wait(1, ONE_WAIT)) > 0;
    } catch (error) {
      // A user that may not ask goes without.
      if (isFinal(error)) return true;
      throw error;
    }
  }
}
