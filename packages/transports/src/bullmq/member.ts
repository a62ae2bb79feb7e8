import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, disconnect, inTime } from '#redis';
import { DagwrightError, quote, RedisAddress } from 'dagwright/core';
import type { Redis } from 'ioredis';
import type { Broker, Libraries } from './broker.js';
import { readInbox } from './read-inbox.js';
import { Peers } from './peers.js';
import { Pipe, type Header, type JobLabel, type PipeEnds } from './pipe.js';
import { Queues } from './queues.js';
import { PROTOCOL, ROSTER, type MemberInfo, type Role, type RosterReply } from './roster-script.js';

/** The milliseconds for which a member that leaves waits for Redis. Without an answer, its lease ends by itself. */
const CLOSE_TIMEOUT = 2000;

export type Identity = { readonly role: Role } & Pick<MemberInfo, 'name' | 'codec'>;

export interface MemberListener {
  packet(header: Header, bytes: Uint8Array): void;
  /** The members of the other role, after each renewal. */
  roster?(members: ReadonlyMap<string, MemberInfo>): void;
  /** A peer with a pipe has left or died, and all that it sent has been read. */
  gone(peer: string): void;
  /** Others may take this member for dead, so it has ended. */
  lapsed(error: DagwrightError): void;
}

/** An engine or a worker process, for as long as it holds one lease in a cluster. */
export class Member {
  readonly id: string;
  readonly queues: Queues;
  /** The milliseconds of the quickest round trip to Redis. */
  roundTrip = Infinity;
  readonly #broker: Broker;
  readonly #identity: Identity;
  readonly #client: Redis & { roster(...args: (string | number)[]): Promise<RosterReply> };
  readonly #reader: Redis;
  readonly #peers = new Peers();
  readonly #pipes = new Map<string, Pipe>();
  readonly #ending = new AbortController();
  readonly #cleanups = new Set<Promise<unknown>>();
  #listener: MemberListener | undefined;
  #timer: NodeJS.Timeout | undefined;
  #renewal: 'idle' | 'underway' | 'again' = 'idle';
  #renewedAt = 0;
  #missedBeats = 0;
  #refusedBeats = 0;
  /** Why Redis was last out of reach, and why it refused a packet since the last beat. */
  #lastError: unknown;
  #refusal: unknown;

  constructor(broker: Broker, libraries: Libraries, identity: Identity) {
    const label = (identity.name ?? identity.role).replaceAll(/[^\w-]/g, '_').slice(0, 40);
    this.id = `${label}-${randomBytes(8).toString('hex')}`;
    this.#broker = broker;
    this.#identity = identity;
    this.#client = broker.createClient(libraries, { roster: { lua: ROSTER, numberOfKeys: 0 } }) as never;
    this.#reader = broker.createClient(libraries);
    for (const client of [this.#client, this.#reader]) client.on('error', (error) => (this.#lastError = error));
    this.queues = new Queues(broker, libraries, this.#client);
  }

  /** Resolves with the server's eviction policy. `predecessor` is this process's member that lapsed. */
  async join(listener: MemberListener, predecessor: string | undefined): Promise<string | undefined> {
    const { address, channels, lease, beat } = this.#broker;
    const client = this.#client;
    try {
      await inTime(connect(client), lease);
      const others = this.#identity.role === 'engine' ? 'worker' : 'engine';
      const [memory] = await inTime(
        Promise.all([client.info('memory'), client.subscribe(channels + this.id, channels + others)]),
        lease,
      );
      const reply = await this.#enter(predecessor ?? '');
      this.#listener = listener;
      client.on('message', () => void this.#renew());
      client.on('ready', () => this.#recover());
      this.#timer = setInterval(() => this.#beat(), beat).unref();
      const reading = { block: Math.ceil(lease / 2), signal: this.#ending.signal };
      void readInbox(this.#reader, this.#broker.inboxOf(this.id), reading, (...packet) => this.#read(...packet));
      this.#accept(reply, this.#peers.moment());
      // News that came while it joined.
      void this.#renew();
      return /^maxmemory_policy:(\S+)/m.exec(memory)?.[1];
    } catch (error) {
      this.#end();
      this.#disconnect();
      throw address.explain(error);
    }
  }

  createPipe(to: string, id: Header['pipe'], deliver: PipeEnds['deliver']): Pipe {
    return new Pipe(this.id, id, { deliver, post: (...packet) => this.#post(to, ...packet) });
  }

  /** A pipe to a peer of the other role, which is kept in repair until that is gone. It replaces any earlier one. */
  openPipe(peer: string, number: number, deliver: PipeEnds['deliver']): Pipe {
    const pipe = this.createPipe(peer, number, deliver);
    this.#pipes.get(peer)?.close();
    this.#pipes.set(peer, pipe);
    this.#peers.watch(peer, this.#broker.lease);
    return pipe;
  }

  /** Takes its keys out of Redis, if that can be reached. */
  async leave(): Promise<void> {
    const hasJoined = this.#listener !== undefined;
    this.#end();
    if (this.#client.status === 'ready') {
      const deregister = async (): Promise<void> => {
        this.#removeQueues((await this.#call('leave', ''))[1] as string[]);
        if (hasJoined && this.#identity.role === 'worker') this.#removeQueues([this.id]);
        await Promise.all(this.#cleanups);
      };
      this.#client.stream.ref();
      await inTime(deregister(), CLOSE_TIMEOUT).catch(() => {});
    }
    this.#disconnect();
  }

  /** Ends it as if its lease had. */
  lapse(cause: unknown): void {
    const listener = this.#listener;
    this.#listener = undefined;
    void this.leave();
    listener?.lapsed(this.#broker.address.explain(cause));
  }

  /** Waits out the lease of a frozen worker with the same name. */
  async #enter(predecessor: string): Promise<RosterReply> {
    for (let firstEnd: string | undefined; ; await sleep(this.#broker.beat, undefined, { ref: false })) {
      this.#renewedAt = performance.now();
      const reply = await inTime(this.#call('join', predecessor), this.#broker.lease);
      if (this.#ending.signal.aborted) throw new DagwrightError('CLOSED', 'It was closed while it connected to Redis.');
      if (reply[0] !== 'TAKEN') return reply;
      if ((firstEnd ??= reply[1]) !== reply[1]) throw this.#nameTaken();
    }
  }

  async #call(operation: 'join' | 'renew' | 'leave', predecessor: string): Promise<RosterReply> {
    const { prefix, channels, lease } = this.#broker;
    const { role, name, codec } = this.#identity;
    const info = JSON.stringify({ protocol: PROTOCOL, lease, name, codec } satisfies MemberInfo);
    const about = [this.id, role, info, lease, JSON.stringify(name ?? '')];
    const start = performance.now();
    const reply = await this.#client.roster(prefix, channels, operation, ...about, this.#peers.version, predecessor);
    this.roundTrip = Math.min(this.roundTrip, performance.now() - start);
    return reply;
  }

  #beat(): void {
    const { lease, beat } = this.#broker;
    // A worker stops its calls before engines can give them to another. An engine may have been blocked, and asks first.
    const silence = this.#identity.role === 'worker' ? performance.now() - this.#renewedAt : this.#missedBeats * beat;
    if (silence >= lease - beat)
      return this.lapse(this.#lastError ?? new Error(`no contact for ${Math.round(silence)} ms`));
    this.#refusedBeats = this.#refusal === undefined ? 0 : this.#refusedBeats + 1;
    if (this.#refusedBeats * beat >= lease) return this.lapse(this.#refusal);
    this.#refusal = undefined;
    this.#missedBeats++;
    void this.#renew();
    if (this.#client.status === 'ready') for (const pipe of this.#pipes.values()) pipe.beat();
  }

  async #renew(): Promise<void> {
    if (this.#renewal !== 'idle') return void (this.#renewal = 'again');
    if (this.#listener === undefined) return;
    this.#renewal = 'underway';
    const moment = this.#peers.moment();
    const start = performance.now();
    const reply = await this.#call('renew', '').catch((error: unknown) => void (this.#lastError = error));
    const again = (this.#renewal as string) === 'again';
    this.#renewal = 'idle';
    if (reply === undefined || this.#ending.signal.aborted) return;
    if (reply[0] === 'TAKEN') return this.lapse(this.#nameTaken());
    if (reply[0] === 'ENTERED') {
      // Within the lease nobody can have dismissed it, so the server has lost its data.
      const silence = Math.round(performance.now() - this.#renewedAt);
      if (silence >= this.#broker.lease) return this.lapse(new Error(`no contact for ${silence} ms`));
      this.#recover();
    }
    this.#renewedAt = start;
    this.#missedBeats = 0;
    this.#lastError = undefined;
    this.#accept(reply, moment);
    if (again) void this.#renew();
  }

  #accept([, dead, members]: RosterReply, moment: number): void {
    this.#removeQueues(dead as string[]);
    if (members !== undefined) this.#peers.update(members);
    // The notice goes through this member's own inbox, so it comes after the last packet of the peer.
    for (const peer of this.#peers.missing(moment)) void this.#post(this.id, { gone: peer }, new Uint8Array(0));
    this.#listener?.roster?.(this.#peers.members);
  }

  /** The server may have lost packets, and members that are about to enter again. */
  #recover(): void {
    this.#peers.doubt();
    void this.#renew();
    for (const pipe of this.#pipes.values()) pipe.repeat();
  }

  async #post(to: string, header: Header | GoneNotice, bytes: Uint8Array, job?: JobLabel): Promise<boolean> {
    try {
      const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      if (job !== undefined) return (await this.queues.add(to, header as Header, buffer, job), true);
      const id = await this.#client.xadd(this.#broker.inboxOf(to), 'NOMKSTREAM', '*', JSON.stringify(header), buffer);
      return id !== null;
    } catch (error) {
      if (RedisAddress.isRefusal(error)) this.#refusal = error;
      return false;
    }
  }

  #read(text: string, bytes: Buffer): void {
    const header = parseHeader(text);
    if (header === undefined) return;
    if (!('gone' in header)) return this.#listener?.packet(header, bytes);
    const pipe = this.#pipes.get(header.gone);
    if (pipe === undefined) return;
    pipe.close();
    this.#pipes.delete(header.gone);
    this.#peers.forget(header.gone);
    // A job that this engine added after the queue was removed has made its keys again.
    if (this.#identity.role === 'engine') this.#removeQueues([header.gone]);
    this.#listener?.gone(header.gone);
    this.#listener?.roster?.(this.#peers.members);
  }

  #removeQueues(workers: readonly string[]): void {
    for (const worker of workers) {
      const cleanup: Promise<unknown> = this.queues
        .remove(worker)
        .then(() => this.#client.srem(`${this.#broker.prefix}dead`, worker))
        // It stays in the set of dead workers, so a later renewal tries again.
        .catch(() => {})
        .finally(() => this.#cleanups.delete(cleanup));
      this.#cleanups.add(cleanup);
    }
  }

  #nameTaken(): DagwrightError {
    return new DagwrightError(
      'DUPLICATE_ID',
      `Another worker on Redis at ${this.#broker.address.host} is named ${quote(this.#identity.name!)}. Give each ` +
        'worker a name of its own.',
    );
  }

  #end(): void {
    this.#listener = undefined;
    this.#ending.abort();
    clearInterval(this.#timer);
    for (const pipe of this.#pipes.values()) pipe.close();
  }

  #disconnect(): void {
    disconnect(this.#client);
    disconnect(this.#reader);
  }
}

/** Put in a member's own inbox, to say that a peer has gone. */
interface GoneNotice {
  readonly gone: string;
}

function parseHeader(text: string): Header | GoneNotice | undefined {
  try {
    const header: unknown = JSON.parse(text);
    return typeof header === 'object' && header !== null ? (header as Header | GoneNotice) : undefined;
  } catch {
    return undefined;
  }
}
