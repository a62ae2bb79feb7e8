import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, disconnect, inTime } from '#redis';
import { DagwrightError, describe, quote } from 'dagwright/core';
import type { Redis } from 'ioredis';
import type { Broker } from './broker.js';
import { INBOX_SCRIPTS } from './inbox.js';
import { Mail, type MailListener } from './mail.js';
import { ROSTER, type RosterReply } from './roster-script.js';
import { Roster, type Entry, type MemberInfo } from './roster.js';
import { asName } from './work-class.js';

/** The milliseconds for which a member that leaves waits for Redis. Without an answer, its lease ends by itself. */
const CLOSE_TIMEOUT = 2000;

export type Identity = Pick<MemberInfo, 'role' | 'name' | 'codec'>;

/** What an engine or a worker process does during one lease. */
export interface MemberHandler extends Omit<MailListener, 'failed'> {
  describe(): Omit<Entry, 'info'> & Pick<MemberInfo, 'classes'>;
  /** After each renewal. `isBeat`: it was the periodic one. */
  renewed(isBeat: boolean): void;
  /** Others may take this member for dead, so it has ended. */
  lapsed(error: DagwrightError): void;
}

/** An engine or a worker process, for as long as it is in the roster of a cluster. */
export class Member {
  readonly id: string;
  readonly broker: Broker;
  readonly client: Redis;
  readonly mail: Mail;
  readonly roster: Roster;
  readonly #identity: Identity;
  readonly #reader: Redis;
  /** Hears of changes in the roster. While it is open, its process lives, even if its thread is blocked. */
  readonly #subscriber: Redis;
  readonly #ending = new AbortController();
  #handler: MemberHandler | undefined;
  #timer: NodeJS.Timeout | undefined;
  #renewal: Promise<unknown> = Promise.resolve();
  #nextRenewal: Promise<boolean> | undefined;
  #isBeat = false;
  #hasReconnected = false;
  #renewedAt = 0;
  #missedBeats = 0;
  /** The beats in a row in which Redis has refused a write, and why it did so since the last. */
  #refusedBeats = 0;
  #refusal: unknown;
  #lastError: unknown;

  static async create(broker: Broker, identity: Identity): Promise<Member> {
    const client = await broker.createClient({ roster: { lua: ROSTER, numberOfKeys: 0 } });
    const [reader, subscriber] = await Promise.all([broker.createBlockingClient(INBOX_SCRIPTS), broker.createClient()]);
    return new Member(broker, identity, client, reader, subscriber);
  }

  private constructor(broker: Broker, identity: Identity, client: Redis, reader: Redis, subscriber: Redis) {
    this.id = `${identity.role === 'engine' ? 'engine' : asName(identity.name)}-${randomBytes(8).toString('hex')}`;
    this.broker = broker;
    this.client = client.on('error', (error) => (this.#lastError = error));
    this.mail = new Mail(client, broker, this.id);
    this.roster = new Roster(client, broker, this.id);
    this.#identity = identity;
    this.#reader = reader;
    this.#subscriber = subscriber;
  }

  get hasEnded(): boolean {
    return this.#ending.signal.aborted;
  }

  /** Whether the roster is that of the server to which it is connected now. */
  get isUpToDate(): boolean {
    return !this.#hasReconnected;
  }

  /** `predecessor` is this process's member that lapsed. */
  async join(handler: MemberHandler, predecessor = ''): Promise<void> {
    const { server, channels, lease, beat } = this.broker;
    try {
      await inTime(Promise.all([connect(this.client), connect(this.#subscriber)]), lease);
      await inTime(this.#subscriber.subscribe(channels + this.id, channels), lease);
      this.#handler = handler;
      const reply = await this.#enter(predecessor);
      this.mail.listener = {
        message: (from, message) => handler.message(from, message),
        gone: (peer) => handler.gone(peer),
        failed: (error) => this.noteFailure(error),
      };
      this.#subscriber.on('message', () => void this.renew());
      this.client.on('ready', () => void this.renew()).on('close', () => (this.#hasReconnected = true));
      this.#timer = setInterval(() => this.#beat(), beat).unref();
      this.mail.inbox
        .read(this.#reader, this.broker, this.id, this.#ending.signal)
        .catch((error: unknown) => this.refuse(error));
      this.#accept(reply, this.#renewedAt);
      // News that came while it joined.
      void this.renew();
    } catch (error) {
      this.#end();
      this.#disconnect();
      throw server.explain(error);
    }
  }

  /** Tells Redis what the handler says now, and reads the roster. Resolves with whether that worked. */
  renew(): Promise<boolean> {
    return (this.#nextRenewal ??= this.#renewal.then(() => {
      this.#nextRenewal = undefined;
      const renewal = this.#renew();
      this.#renewal = renewal;
      return renewal;
    }));
  }

  /** Removes a member that is known to be dead, without waiting for the end of its lease. */
  dismiss(member: string): void {
    if (this.isUpToDate) this.#renewal = this.#renewal.then(() => this.#renew(member));
  }

  /** A write did not work. A server that refuses writes for a whole lease counts as away. */
  noteFailure(error: unknown): void {
    if (error instanceof Error && error.name === 'ReplyError') this.#refusal = error;
  }

  /** Takes its keys out of Redis, if that can be reached. */
  async leave(): Promise<void> {
    const leaving = this.client.status === 'ready' && this.#handler && this.#call('leave');
    this.#end();
    if (leaving) {
      this.client.stream.ref();
      await inTime(leaving, CLOSE_TIMEOUT).catch(() => {});
    }
    this.#disconnect();
  }

  /** After a message or a job that makes no sense. Both ends then start afresh. */
  refuse(cause: unknown): void {
    const message =
      `A message from Redis at ${this.broker.server.host} could not be read (${describe(cause)}). Check that engines ` +
      'and workers have the same dagwright, and that nothing else writes under their "prefix".';
    this.#lapse(new DagwrightError('PROTOCOL_ERROR', message));
  }

  /** Ends it as if its lease had. */
  #lapse(cause: unknown): void {
    const handler = this.#handler;
    if (handler === undefined) return;
    void this.leave();
    handler.lapsed(this.broker.server.explain(cause));
  }

  /** Waits out the lease of a frozen worker with the same name. */
  async #enter(predecessor: string): Promise<RosterReply> {
    for (let firstEnd: string | undefined; !this.hasEnded; await sleep(this.broker.beat, undefined, { ref: false })) {
      this.#renewedAt = performance.now();
      const reply = await inTime(this.#call('join', predecessor), this.broker.lease);
      if (this.hasEnded) break;
      if (reply[0] !== 'TAKEN') return reply;
      if ((firstEnd ??= reply[1]) !== reply[1]) throw this.#nameTaken();
    }
    throw new DagwrightError('CLOSED', 'It was closed while it connected to Redis.');
  }

  #call(operation: 'join' | 'renew' | 'leave', dismissed?: string): Promise<RosterReply> {
    const { classes, ...entry } = this.#handler!.describe();
    return this.roster.call(
      operation,
      { ...entry, info: { ...this.#identity, lease: this.broker.lease, classes } },
      dismissed,
    );
  }

  #beat(): void {
    const { lease, beat } = this.broker;
    // A worker stops its calls before their locks end. An engine may have been blocked, and asks first.
    const silence = this.#identity.role === 'worker' ? performance.now() - this.#renewedAt : this.#missedBeats * beat;
    if (silence >= lease - beat) return this.#lapse(this.#lastError ?? noContact(silence));
    this.#refusedBeats = this.#refusal === undefined ? 0 : this.#refusedBeats + 1;
    if (this.#refusedBeats * beat >= lease) return this.#lapse(this.#refusal);
    this.#refusal = undefined;
    this.#missedBeats++;
    this.#isBeat = true;
    void this.renew();
  }

  async #renew(dismissed = ''): Promise<boolean> {
    if (this.hasEnded) return false;
    const start = performance.now();
    const reply = await this.#call('renew', dismissed).catch((error: unknown) => {
      // The client's own event has said why the connection was lost.
      if ((error as Error).name !== 'MaxRetriesPerRequestError') this.#lastError = error;
    });
    if (reply === undefined || this.hasEnded) return false;
    const silence = performance.now() - this.#renewedAt;
    // In the same generation, or after a whole lease, others have taken it for dead.
    const isDismissed = reply[0] === 'ENTERED' && (reply[1] === this.roster.generation || silence >= this.broker.lease);
    if (reply[0] === 'TAKEN' || isDismissed) {
      this.#lapse(isDismissed ? noContact(silence) : this.#nameTaken());
      return false;
    }
    this.#renewedAt = start;
    this.#missedBeats = 0;
    this.#lastError = undefined;
    this.#accept(reply, start);
    return true;
  }

  #accept(reply: RosterReply, askedAt: number): void {
    const [isEmptied, isBeat] = [reply[1] !== this.roster.generation, this.#isBeat];
    this.#hasReconnected = this.#isBeat = false;
    this.roster.update(reply);
    this.mail.review(this.roster.members, askedAt, isEmptied);
    this.#handler?.renewed(isBeat);
  }

  #nameTaken(): DagwrightError {
    return new DagwrightError(
      'DUPLICATE_ID',
      `Another worker on Redis at ${this.broker.server.host} is named ${quote(this.#identity.name)}. Give each ` +
        'worker a name of its own.',
    );
  }

  #end(): void {
    this.#handler = undefined;
    this.#ending.abort();
    clearInterval(this.#timer);
    this.mail.close();
  }

  #disconnect(): void {
    for (const client of [this.client, this.#reader, this.#subscriber]) disconnect(client);
  }
}

function noContact(milliseconds: number): Error {
  return new Error(`no contact for ${Math.round(milliseconds)} ms`);
}
