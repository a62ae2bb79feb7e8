import type { Redis } from 'ioredis';
import { decodeParts, encodeParts } from '../encoding/wire.js';
import type { MessageLink } from '../protocol/message-link.js';
import type { Broker } from './broker.js';
import { Inbox } from './inbox.js';
import { Outbox } from './outbox.js';
import type { MemberInfo } from './roster.js';

export interface MailListener {
  message(from: string, message: never): void;
  /** A member that has written or been written to has left or died, and all that it sent has been read. */
  gone(peer: string): void;
  /** Redis did not take a message. */
  failed(error: unknown): void;
}

interface Peer {
  readonly outbox: Outbox;
  /** When it was first heard of. A roster that was asked for earlier says nothing of it. */
  readonly since: number;
  info?: MemberInfo | undefined;
  /** After the server has dropped its data, until when it may enter again. */
  graceEnd: number;
}

/** One member's messages to and from others. */
export class Mail {
  readonly inbox = new Inbox((from, parts) => this.#receive(from, parts));
  listener: MailListener | undefined;
  readonly #client: Redis;
  readonly #broker: Broker;
  readonly #id: string;
  readonly #peers = new Map<string, Peer>();
  readonly #draining: (() => void)[] = [];
  #isClosed = false;

  constructor(client: Redis, broker: Broker, id: string) {
    this.#client = client;
    this.#broker = broker;
    this.#id = id;
  }

  outboxFor(id: string): Outbox {
    let peer = this.#peers.get(id);
    if (peer === undefined) {
      const outbox = new Outbox(this.#client, this.#broker, this.#id, id, (error) => this.listener?.failed(error));
      this.#peers.set(id, (peer = { outbox, since: performance.now(), graceEnd: 0 }));
      if (this.#isClosed) outbox.close();
    }
    return peer.outbox;
  }

  /** `notice` sees each message that is sent. */
  linkTo<Outgoing>(id: string, latency: number, notice: (message: Outgoing) => void): MessageLink<Outgoing> {
    const outbox = this.outboxFor(id);
    let isOpen = true;
    return {
      latency,
      get isOpen() {
        return isOpen;
      },
      get backlog() {
        return outbox.backlog;
      },
      send(message, parts = encodeParts(message)) {
        if (isOpen) outbox.send(parts);
        notice(message);
      },
      destroy: () => void (isOpen = false),
    };
  }

  /** Resolves when all that is in the inbox now has been read. */
  drained(): Promise<void> {
    this.outboxFor(this.#id).send(encodeParts(undefined));
    return new Promise((resolve) => this.#draining.push(resolve));
  }

  get outboxes(): Outbox[] {
    return Array.from(this.#peers.values(), ({ outbox }) => outbox);
  }

  /** `isEmptied`: the server has dropped its data since the last. */
  review(members: ReadonlyMap<string, MemberInfo>, askedAt: number, isEmptied: boolean): void {
    const now = performance.now();
    const isReplaced = ({ info }: Peer): boolean =>
      info?.role === 'worker' &&
      [...members.values()].some(({ role, name }) => role === 'worker' && name === info.name);
    for (const [id, peer] of this.#peers) {
      if (isEmptied) peer.graceEnd = now + (peer.info ?? this.#broker).lease;
      if (members.has(id)) Object.assign(peer, { info: members.get(id), graceEnd: 0 });
      const isGone = !members.has(id) && askedAt > peer.since && (now >= peer.graceEnd || isReplaced(peer));
      if (isGone) void this.drained().then(() => this.#forget(id));
      else peer.outbox.resend(isEmptied);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.listener = undefined;
    for (const { outbox } of this.#peers.values()) outbox.close();
  }

  #receive(from: string, parts: Uint8Array[]): void {
    if (from === this.#id) return this.#draining.shift()?.();
    this.outboxFor(from);
    this.listener?.message(from, decodeParts(parts) as never);
  }

  #forget(id: string): void {
    this.#peers.get(id)?.outbox.close();
    this.inbox.forget(id);
    if (!this.#isClosed) this.#client.hdel(`${this.#broker.prefix}read:${this.#id}`, id).catch(() => {});
    if (this.#peers.delete(id)) this.listener?.gone(id);
  }
}
