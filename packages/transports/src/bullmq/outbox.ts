import type { Redis } from 'ioredis';
import type { Broker } from './broker.js';

/** The most bytes in a piece, and in Redis unread. */
const LARGEST_PIECE = 512 * 1024;
const WINDOW = 16 * 1024 * 1024;
/** What a piece counts for beside its bytes. */
const OVERHEAD = 128;

/** Stands before each piece in an inbox. The first of a message's several pieces has the sizes of its parts. */
export type Header = readonly [from: string, number: number, sizes?: readonly number[]];

interface Piece {
  readonly bytes: Buffer;
  readonly sizes: readonly number[] | undefined;
}

/**
 * Messages on their way to one member's inbox, in numbered pieces. A piece is kept until it has been read. So a value may
 * be larger than the server's memory, and no call runs again because a server has lost its outcome.
 */
export class Outbox {
  /** The bytes that have not been read. */
  backlog = 0;
  readonly #client: Redis;
  readonly #broker: Broker;
  readonly #from: string;
  readonly #to: string;
  readonly #onError: (error: unknown) => void;
  #pieces: Piece[] = [];
  /** Counts of the pieces that were read, that Redis has taken, and that it was sent. */
  #read = 0;
  #stored = 0;
  #posted = 0;
  #underway = 0;
  #hasGap = false;
  #isPolling = false;
  #waiters: { readonly count: number; readonly resolve: () => void }[] = [];
  #isClosed = false;

  constructor(client: Redis, broker: Broker, from: string, to: string, onError: (error: unknown) => void) {
    this.#client = client;
    this.#broker = broker;
    this.#from = from;
    this.#to = to;
    this.#onError = onError;
  }

  send(parts: readonly Uint8Array[]): void {
    if (this.#isClosed) return;
    let sizes = parts.length > 1 || parts[0].length > LARGEST_PIECE ? parts.map(({ length }) => length) : undefined;
    for (const { buffer, byteOffset, length } of parts) {
      for (let at = 0; at < length; at += LARGEST_PIECE, sizes = undefined) {
        const bytes = Buffer.from(buffer, byteOffset + at, Math.min(LARGEST_PIECE, length - at));
        this.#pieces.push({ bytes, sizes });
        this.backlog += bytes.length + OVERHEAD;
      }
    }
    this.#post();
  }

  /** Resolves when Redis has taken all that was sent so far, or nobody is left to read it. */
  flushed(): Promise<void> {
    const count = this.#read + this.#pieces.length;
    if (this.#stored >= count || this.#isClosed) return Promise.resolve();
    return new Promise((resolve) => this.#waiters.push({ count, resolve }));
  }

  /** After each renewal: sends again what Redis has refused or lost. `isEmptied`: the server has dropped what it had. */
  resend(isEmptied: boolean): void {
    if (isEmptied) this.#stored = this.#read;
    if (isEmptied || this.#hasGap) {
      this.#hasGap = false;
      this.#posted = this.#stored;
      this.#underway = weightOf(this.#pieces.slice(0, this.#stored - this.#read));
      this.#post();
    }
    if (this.#pieces.length > 0) void this.#forgetRead();
  }

  close(): void {
    this.#isClosed = true;
    this.#pieces = [];
    this.#wake();
  }

  #post(delay = 1): void {
    const inbox = this.#broker.inboxOf(this.#to);
    while (this.#posted < this.#read + this.#pieces.length && this.#underway < WINDOW) {
      const number = this.#posted++;
      const { bytes, sizes } = this.#pieces[number - this.#read];
      const header: Header = sizes === undefined ? [this.#from, number] : [this.#from, number, sizes];
      this.#underway += bytes.length + OVERHEAD;
      const settle = (id: string | null | void): void => {
        if (typeof id !== 'string') this.#hasGap = true;
        else if (number === this.#stored) this.#stored++;
        this.#wake();
      };
      void this.#client.xadd(inbox, 'NOMKSTREAM', '*', JSON.stringify(header), bytes).catch(this.#onError).then(settle);
    }
    if (this.#posted >= this.#read + this.#pieces.length || this.#isPolling) return;
    this.#isPolling = true;
    const poll = async (): Promise<void> => {
      const before = this.#read;
      await this.#forgetRead();
      this.#isPolling = false;
      this.#post(this.#read > before ? 1 : Math.min(2 * delay, this.#broker.beat));
    };
    setTimeout(() => void poll(), delay).unref();
  }

  async #forgetRead(): Promise<void> {
    const read = Number(await this.#client.hget(`${this.#broker.prefix}read:${this.#to}`, this.#from).catch(() => 0));
    if (!(read > this.#read) || this.#isClosed) return;
    const pieces = this.#pieces.splice(0, read - this.#read);
    this.backlog -= weightOf(pieces);
    this.#underway -= weightOf(pieces.slice(0, this.#posted - this.#read));
    this.#read += pieces.length;
    this.#stored = Math.max(this.#stored, this.#read);
    this.#posted = Math.max(this.#posted, this.#read);
    this.#wake();
  }

  #wake(): void {
    while (this.#waiters.length > 0 && (this.#isClosed || this.#waiters[0].count <= this.#stored))
      this.#waiters.shift()!.resolve();
  }
}

function weightOf(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, { bytes }) => sum + bytes.length + OVERHEAD, 0);
}
