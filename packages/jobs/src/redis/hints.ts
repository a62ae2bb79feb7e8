import type { RedisServer } from '#redis';
import { Link } from './link.js';
import { keyIn } from './scripts.js';

/**
 * Hears what scripts publish: `work` when a job is added or cancelled, and `ended` when one ends. A hint only saves
 * time. Whoever listens also looks every so often, so one that is lost delays something and no more.
 */
export class Hints {
  readonly #link: Link;
  #isConnecting = false;

  /** @param hear Gets a job's key, or an empty text for any job. */
  constructor(server: RedisServer, channel: 'work' | 'ended', timeout: number, hear: (key: string) => void) {
    this.#link = new Link(server, timeout, async (client) => {
      await client.on('message', (_, key) => hear(key)).subscribe(keyIn(this.#link.root, channel));
      hear('');
    });
  }

  /** Subscribes, unless it is subscribed. */
  listen(): void {
    if (this.#isConnecting) return;
    this.#isConnecting = true;
    const done = (): unknown => (this.#isConnecting = false);
    this.#link.open(false).then(done, done);
  }

  close(): void {
    this.#link.close();
  }
}
