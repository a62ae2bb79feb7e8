import type { ToWorker, TransportHost } from 'dagwright/core';
import type { ThreadChannel } from './thread-channel.js';
import { ThreadWorker, type ThreadSettings } from './thread-worker.js';

export interface Pool {
  readonly host: TransportHost;
  readonly settings: ThreadSettings;
  readonly slots: number;
  /** The member's thread has ended, and its id is free. */
  remove(member: PoolMember): void;
}

/** One worker of `threads()`, from the loading of its thread until it has left the engine and closed. */
export class PoolMember {
  readonly id: string;
  /** Resolves once it has joined, or has been told to go. */
  readonly started: Promise<void>;
  readonly #pool: Pool;
  readonly #worker: ThreadWorker;
  /** The engine counts on it. */
  #isKnown = false;
  #isClosing = false;
  #departure: Promise<void> | undefined;
  #stopWaiting: (() => void) | undefined;

  constructor(id: string, pool: Pool) {
    const { host, slots } = pool;
    this.id = id;
    this.#pool = pool;
    this.#worker = new ThreadWorker(id, pool.settings, {
      join: ({ tasks }) => {
        this.#isKnown = true;
        host.join({ id, machine: 'local', tasks, slots });
      },
      receive: (message) => {
        // A call that fails because its thread is closed under it is to run again elsewhere.
        const isCutShort = this.#isClosing && message.type === 'outcomes' && message.failures !== undefined;
        if (!isCutShort) host.receive(id, message);
      },
      lost: (loss) => {
        if (!this.#isKnown) return;
        this.#isKnown = loss.replaced === true;
        if (!this.#isKnown) void this.leave();
        host.lost(id, loss);
      },
      warn: (error) => host.warn(error),
    });
    this.started = this.#worker.start();
    this.started.catch(() => this.leave());
  }

  /** Undefined unless it is leaving. */
  get departure(): Promise<void> | undefined {
    return this.#departure;
  }

  /** Undefined unless it can take work. */
  get channel(): ThreadChannel | undefined {
    return this.#isClosing ? undefined : this.#worker.channel;
  }

  send(message: ToWorker): void {
    if (!this.#isClosing) this.#worker.send(message);
  }

  /** Lets its present calls end, and then closes it. */
  leave(): Promise<void> {
    if (this.#departure === undefined) {
      this.#worker.retire();
      // A microtask later, since the host's listeners may resize the pool again.
      this.#departure = Promise.resolve().then(() => this.#leave());
    } else if (this.#isKnown && this.#stopWaiting !== undefined) {
      // How long the host lets it stay depends on who waits.
      void this.#pool.host.leave!(this.id).catch(() => undefined);
    }
    return this.#departure;
  }

  /** For a pool that closes. */
  close(): Promise<void> {
    this.#stopWaiting?.();
    return this.#worker.close();
  }

  async #leave(): Promise<void> {
    const { host } = this.#pool;
    if (this.#isKnown && this.#worker.channel !== undefined && host.leave !== undefined) {
      await new Promise<void>((resolve) => void host.leave!(this.id).then((this.#stopWaiting = resolve), resolve));
      this.#isKnown = false;
    }
    this.#isClosing = true;
    await this.#worker.close();
    if (this.#isKnown) host.lost(this.id, { reason: 'it has left', blameless: true });
    this.#isKnown = false;
    this.#pool.remove(this);
  }
}
