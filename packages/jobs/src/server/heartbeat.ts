import { RedisServer } from '#redis';
import type { RedisServerOptions } from 'dagwright/core';
import { Alarm } from '../redis/alarm.js';
import { Link } from '../redis/link.js';

export interface HeartbeatSettings {
  readonly redis: RedisServerOptions & { readonly prefix?: string | undefined };
  /** The server's id. */
  readonly server: string;
  readonly lease: number;
}

/** What a server has to say at each beat. */
export interface Presence {
  /** A ServerDescription in JSON. */
  readonly description: string;
  readonly jobs: readonly (readonly [key: string, id: string, token: string, progress: string, waitsFor: string])[];
  /** It is not to wait for the next beat. */
  readonly isUrgent: boolean;
}

export type LockState = 'held' | 'cancelled' | 'lost';

/** What a beat has found. */
export interface Beat {
  /** The locks that are held last until then, by `Date.now`. */
  readonly until: number;
  /** By token. */
  readonly locks: ReadonlyMap<string, LockState>;
}

export const intervalOf = (lease: number): number => Math.min(lease / 4, 500);

/** Renews a server's locks and its presence, from the first update until it is stopped. */
export class Heartbeat {
  readonly #alarm = new Alarm();
  readonly #link: Link;
  readonly #settings: HeartbeatSettings;
  readonly #report: (beat: Beat) => void;
  #presence: Presence | undefined;
  #isStopped = false;

  constructor(settings: HeartbeatSettings, report: (beat: Beat) => void) {
    this.#link = new Link(new RedisServer('serve()', settings.redis), Math.max(settings.lease / 3, 1000));
    this.#settings = settings;
    this.#report = report;
  }

  update(presence: Presence): void {
    const isFirst = this.#presence === undefined;
    this.#presence = presence;
    if (isFirst) void this.#run();
    else if (presence.isUrgent) this.#alarm.ring();
  }

  stop(): void {
    this.#isStopped = true;
    this.#link.close();
    this.#alarm.ring();
  }

  async #run(): Promise<void> {
    const { server, lease } = this.#settings;
    for (; !this.#isStopped; await this.#alarm.wait(intervalOf(lease))) {
      const { description, jobs } = this.#presence!;
      const until = Date.now() + lease;
      // The server's own connection meets the same trouble, and warns of it.
      const states = await this.#link
        .script<LockState[]>('beat', server, description, lease, ...jobs.flat())
        .catch(() => []);
      this.#report({ until, locks: new Map(states.map((state, index) => [jobs[index][2], state])) });
    }
  }
}
