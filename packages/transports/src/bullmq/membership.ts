import { setTimeout as sleep } from 'node:timers/promises';
import { DagwrightError, quote } from 'dagwright/core';
import type { Broker, Libraries } from './broker.js';
import { Member, type Identity, type MemberListener } from './member.js';

/** What an engine or a worker process does during one lease. Each new member gets a new handler. */
export interface MemberHandler extends MemberListener {
  /** The member is in the roster. */
  begin?(): Promise<void>;
}

/** Keeps a process in a cluster: whenever its member lapses, it joins as another. */
export class Membership {
  readonly #broker: Broker;
  readonly #identity: Identity;
  readonly #serve: (member: Member) => MemberHandler;
  readonly #warn: (error: DagwrightError) => void;
  #libraries: Libraries | undefined;
  #member: Member | undefined;
  #predecessor: string | undefined;
  #hasWarnedOfEviction = false;
  #closed = false;

  constructor(
    broker: Broker,
    identity: Identity,
    serve: (member: Member) => MemberHandler,
    warn: (error: DagwrightError) => void,
  ) {
    this.#broker = broker;
    this.#identity = identity;
    this.#serve = serve;
    this.#warn = warn;
  }

  /** Tries once. */
  async join(): Promise<void> {
    this.#libraries ??= await this.#broker.loadLibraries();
    if (this.#closed) return;
    const member = (this.#member = new Member(this.#broker, this.#libraries, this.#identity));
    const handler = this.#serve(member);
    const listener: MemberListener = {
      packet: (header, bytes) => handler.packet(header, bytes),
      roster: (members) => handler.roster?.(members),
      gone: (peer) => handler.gone(peer),
      lapsed: (error) => {
        this.#warn(error);
        handler.lapsed(error);
        void this.keepTrying(error);
      },
    };
    const policy = await member.join(listener, this.#predecessor);
    this.#predecessor = member.id;
    this.#checkEviction(policy);
    await handler.begin?.().catch((error: unknown) => member.lapse(error));
  }

  /** Tries until it has joined or is closed, and warns of each error that differs from the last. */
  async keepTrying(after: DagwrightError): Promise<void> {
    for (let last = after; this.#libraries !== undefined && !this.#closed;) {
      await sleep(this.#broker.beat * Math.random(), undefined, { ref: false });
      try {
        return await this.join();
      } catch (error) {
        if (!this.#closed && (error as DagwrightError).code !== last.code) this.#warn((last = error as DagwrightError));
      }
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#member?.leave();
  }

  #checkEviction(policy: string | undefined): void {
    if (policy === undefined || policy === 'noeviction' || this.#hasWarnedOfEviction) return;
    this.#hasWarnedOfEviction = true;
    this.#warn(
      new DagwrightError(
        'UNSUPPORTED',
        `Redis at ${this.#broker.address.host} has the eviction policy ${quote(policy)}, which can delete jobs or their locks when ` +
          'memory is short. Set maxmemory-policy to noeviction.',
      ),
    );
  }
}
