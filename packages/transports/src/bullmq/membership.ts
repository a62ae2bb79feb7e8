import { setTimeout as sleep } from 'node:timers/promises';
import { DagwrightError, quote } from 'dagwright/core';
import type { Broker, Bullmq } from './broker.js';
import { Member, type Identity, type MemberHandler } from './member.js';

/** Keeps a process in a cluster: whenever its member lapses, it joins as another, with a new handler. */
export class Membership<Handler extends MemberHandler> {
  /** That of the latest member that has joined. */
  handler: Handler | undefined;
  readonly #broker: Broker;
  readonly #identity: Identity;
  readonly #serve: (member: Member, bullmq: Bullmq) => Handler;
  readonly #warn: (error: DagwrightError) => void;
  #bullmq: Bullmq | undefined;
  #member: Member | undefined;
  #predecessor: string | undefined;
  #closed = false;

  constructor(
    broker: Broker,
    identity: Identity,
    serve: (member: Member, bullmq: Bullmq) => Handler,
    warn: (error: DagwrightError) => void,
  ) {
    this.#broker = broker;
    this.#identity = identity;
    this.#serve = serve;
    this.#warn = warn;
  }

  /** Tries once. */
  async join(): Promise<void> {
    this.#bullmq ??= await this.#broker.loadBullmq();
    const member = await Member.create(this.#broker, this.#identity);
    if (this.#closed) return;
    const handler = this.#serve((this.#member = member), this.#bullmq);
    const lapsed = (error: DagwrightError): void => {
      this.#warn(error);
      handler.lapsed(error);
      void this.keepTrying(error);
    };
    const renewed = (isBeat: boolean): void => (this.handler = handler).renewed(isBeat);
    await member.join(
      {
        describe: () => handler.describe(),
        message: (from, message) => handler.message(from, message),
        gone: (peer) => handler.gone(peer),
        renewed,
        lapsed,
      },
      this.#predecessor,
    );
    const isFirst = this.#predecessor === undefined;
    this.#predecessor = member.id;
    if (isFirst) await this.#checkEviction(member);
  }

  /** Tries until it has joined or is closed, and warns of each error that differs from the last. */
  async keepTrying(after: DagwrightError): Promise<void> {
    for (let last = after; this.#bullmq !== undefined && !this.#closed;) {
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

  async #checkEviction({ client }: Member): Promise<void> {
    const policy = /^maxmemory_policy:(\S+)/m.exec(await client.info('memory').catch(() => ''))?.[1];
    if (policy === undefined || policy === 'noeviction') return;
    this.#warn(
      new DagwrightError(
        'UNSUPPORTED',
        `Redis at ${this.#broker.server.host} has the eviction policy ${quote(policy)}, which can delete jobs or their locks when ` +
          'memory is short. Set maxmemory-policy to noeviction.',
      ),
    );
  }
}
