/*
 * Messages between two processes, whole and in order. They travel as numbered packets by two routes
 * that may overtake each other: a batch as a BullMQ job, and all else through the receiver's inbox. A packet is kept
 * until the other side has confirmed it. That bounds what Redis holds of a large value, and makes a server that
 * restarts without its data a delay, not a loss.
 */

/** The most bytes in a packet, in a job's own data, and on their way unconfirmed. */
const LARGEST_PACKET = 512 * 1024;
const LARGEST_JOB = 32 * 1024;
const WINDOW = 16 * 1024 * 1024;
/** What a packet counts for beside its bytes. */
const OVERHEAD = 128;
const NO_BYTES = new Uint8Array(0);

export interface Header {
  /** The member that sent it. */
  readonly from: string;
  /** An engine's count of its pipes, of which a later one replaces an earlier. Between workers, a random id. */
  readonly pipe: number | string;
  /** How many packets the sender has had. */
  readonly confirmed: number;
  /** Left out of a packet that only confirms. */
  readonly number?: number | undefined;
  /** On the first of a message's several packets: the bytes of each part. */
  readonly sizes?: readonly number[] | undefined;
  /** The message goes on in the next packet. */
  readonly more?: true | undefined;
}

/** What a job says of its batch. */
export interface JobLabel {
  readonly worker: string;
  readonly batch: number;
  readonly tasks: string;
}

export interface PipeEnds {
  /** Resolves with whether Redis took the packet. */
  post(header: Header, bytes: Uint8Array, job: JobLabel | undefined): Promise<boolean>;
  deliver(parts: Uint8Array[]): void;
}

interface Packet extends Pick<Header, 'sizes' | 'more'> {
  readonly bytes: Uint8Array;
  readonly job?: JobLabel | undefined;
}

export class Pipe {
  readonly id: Header['pipe'];
  readonly #from: string;
  readonly #ends: PipeEnds;
  /** By number, from the first that is not confirmed. */
  readonly #outgoing = new Map<number, Packet>();
  #written = 0;
  #posted = 0;
  #confirmed = 0;
  #backlog = 0;
  #bytesUnderway = 0;
  #postsUnderway = 0;
  #wasRefused = false;
  #silentBeats = 0;

  readonly #early = new Map<number, Packet>();
  #received = 0;
  #bytesToConfirm = 0;
  #assembly: Assembly | undefined;
  #closed = false;

  constructor(from: string, id: Header['pipe'], ends: PipeEnds) {
    this.#from = from;
    this.id = id;
    this.#ends = ends;
  }

  get isOpen(): boolean {
    return !this.#closed;
  }

  /** The bytes that are not confirmed. */
  get backlog(): number {
    return this.#backlog;
  }

  /** Whether no packet waits for room. */
  get isPosted(): boolean {
    return this.#posted === this.#written;
  }

  /** Whether Redis has taken all that was sent. */
  get isFlushed(): boolean {
    return this.#closed || (this.isPosted && this.#postsUnderway === 0 && !this.#wasRefused);
  }

  has(number: number): boolean {
    return number < this.#received;
  }

  /** With `job`, the last packet is that job, and a large message goes beside it. */
  send(parts: readonly Uint8Array[], job?: JobLabel): void {
    if (this.#closed) return;
    const write = (packet: Packet): void => {
      this.#outgoing.set(this.#written++, packet);
      this.#backlog += weightOf(packet);
    };
    if (parts.length === 1 && parts[0].length <= (job === undefined ? LARGEST_PACKET : LARGEST_JOB)) {
      write({ bytes: parts[0], job });
    } else {
      let sizes: number[] | undefined = parts.map((part) => part.length);
      for (const part of parts) {
        for (let at = 0; at < part.length; at += LARGEST_PACKET, sizes = undefined) {
          write({ bytes: part.subarray(at, at + LARGEST_PACKET), sizes, more: true });
        }
      }
      write({ bytes: NO_BYTES, job });
    }
    this.#pump();
  }

  /** Throws if the packets do not add up to a message, or `deliver` does. */
  receive({ confirmed, number, sizes, more }: Header, bytes: Uint8Array): void {
    if (this.#closed) return;
    this.#forget(Math.min(confirmed, this.#written));
    if (number !== undefined) {
      this.#bytesToConfirm += bytes.length + OVERHEAD;
      if (!this.has(number)) this.#early.set(number, { bytes, sizes, more });
    }
    for (let next; (next = this.#early.get(this.#received)) !== undefined;) {
      this.#early.delete(this.#received++);
      this.#read(next);
    }
    this.#pump();
    if (this.#bytesToConfirm >= WINDOW / 4) this.#confirm();
  }

  beat(): void {
    if (this.#closed) return;
    this.#silentBeats = this.#outgoing.size === 0 ? 0 : this.#silentBeats + 1;
    // At doubling intervals, since the packets pile up for an engine that is only blocked.
    const overdue = this.#silentBeats >= 8 && Number.isInteger(Math.log2(this.#silentBeats));
    if (this.#wasRefused || (overdue && this.#postsUnderway === 0)) this.repeat();
    if (this.#bytesToConfirm > 0) this.#confirm();
  }

  /** Posts again what is not confirmed. */
  repeat(): void {
    this.#wasRefused = false;
    this.#posted = this.#confirmed;
    this.#bytesUnderway = 0;
    this.#pump();
  }

  close(): void {
    this.#closed = true;
    this.#outgoing.clear();
    this.#early.clear();
    this.#assembly = undefined;
  }

  #forget(confirmed: number): void {
    for (; this.#confirmed < confirmed; this.#confirmed++) {
      const weight = weightOf(this.#outgoing.get(this.#confirmed)!);
      this.#backlog -= weight;
      if (this.#confirmed < this.#posted) this.#bytesUnderway -= weight;
      else this.#posted++;
      this.#outgoing.delete(this.#confirmed);
      this.#silentBeats = 0;
    }
  }

  #pump(): void {
    while (!this.#closed && this.#posted < this.#written && this.#bytesUnderway < WINDOW) {
      const packet = this.#outgoing.get(this.#posted)!;
      this.#bytesUnderway += weightOf(packet);
      this.#post(this.#posted++, packet);
    }
  }

  #confirm(): void {
    if (!this.#closed) this.#post(undefined, { bytes: NO_BYTES });
  }

  #post(number: number | undefined, { bytes, sizes, more, job }: Packet): void {
    const header: Header = { from: this.#from, pipe: this.id, confirmed: this.#received, number, sizes, more };
    this.#bytesToConfirm = 0;
    this.#postsUnderway++;
    void this.#ends.post(header, bytes, job).then((taken) => {
      this.#postsUnderway--;
      this.#wasRefused ||= !taken;
    });
  }

  #read({ bytes, sizes, more }: Packet): void {
    if (sizes !== undefined) this.#assembly = new Assembly(sizes);
    const assembly = this.#assembly;
    if (more) return assembly!.add(bytes);
    this.#assembly = undefined;
    this.#ends.deliver(assembly?.finish() ?? [bytes]);
  }
}

const weightOf = (packet: Packet): number => packet.bytes.length + OVERHEAD;

/** Gives each part memory of its own, so that it can be moved to a thread. */
class Assembly {
  readonly #parts: Uint8Array[];
  #missing: number;
  #part = 0;
  #at = 0;

  constructor(sizes: readonly number[]) {
    this.#parts = sizes.map((size) => new Uint8Array(size));
    this.#missing = sizes.reduce((sum, size) => sum + size, 0);
  }

  add(bytes: Uint8Array): void {
    for (; this.#at === this.#parts[this.#part].length; this.#part++) this.#at = 0;
    this.#parts[this.#part].set(bytes, this.#at);
    this.#at += bytes.length;
    this.#missing -= bytes.length;
  }

  finish(): Uint8Array[] {
    if (this.#missing !== 0) throw new Error(`${this.#missing} bytes of a message are missing`);
    return this.#parts;
  }
}
