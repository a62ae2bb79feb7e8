/*
 * Every byte on a connection belongs to a frame: a header of 16 bytes, little-endian, and a payload.
 *
 *   0  "DW"     2  version     3  kind     4  length of the payload     8  its CRC-32     12  CRC-32 of the above
 *
 * The header has a checksum of its own, so a damaged length is refused at once rather than waited for. The first three
 * bytes are the same in every version.
 */
import { crc32 } from 'node:zlib';
import { DagwrightError } from 'dagwright/core';

const VERSION = 2;
const HEADER_BYTES = 16;
export const LARGEST_FRAME = 256 * 1024;
/** The limit until the peer has proved that it knows the token. */
export const LARGEST_GREETING = 512;

const MAGIC = [0x44, 0x57];

export const Kind = Object.freeze({
  /** A step of the handshake. */
  GREETING: 1,
  /** Why the sender is closing the connection: an error's code, a space, and a phrase. */
  REFUSAL: 2,
  PING: 3,
  PONG: 4,
  /** A message of one part. */
  MESSAGE: 5,
  /** The sizes of a message's parts, 4 bytes each. DATA frames then fill them in order. */
  PARTS: 6,
  DATA: 7,
});

export function headerOf(kind: number, payload: Uint8Array): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header[0] = MAGIC[0];
  header[1] = MAGIC[1];
  header[2] = VERSION;
  header[3] = kind;
  header.writeUInt32LE(payload.length, 4);
  header.writeUInt32LE(checksum(payload), 8);
  header.writeUInt32LE(checksum(header.subarray(0, 12)), 12);
  return header;
}

export function protocolError(phrase: string): DagwrightError {
  return new DagwrightError('PROTOCOL_ERROR', phrase);
}

function checksum(bytes: Uint8Array): number {
  return bytes.length === 0 ? 0 : crc32(bytes);
}

export interface FrameSink {
  /** The longest payload that is allowed now. */
  readonly limit: number;
  /** Where a payload belongs, if it has a place of its own. */
  placeFor(kind: number, length: number): Uint8Array | undefined;
  /** A payload without a place of its own is valid only during the call. */
  frame(kind: number, payload: Uint8Array): void;
}

/** Finds the frames in a stream of bytes, however it is cut. */
export class FrameReader {
  readonly #sink: FrameSink;
  readonly #header = Buffer.alloc(HEADER_BYTES);
  /** The header or the payload, whichever is being filled. */
  #target: Uint8Array = this.#header;
  #filled = 0;

  constructor(sink: FrameSink) {
    this.#sink = sink;
  }

  /** Throws PROTOCOL_ERROR or VERSION_MISMATCH, after which it must not be used. */
  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length;) {
      const count = Math.min(chunk.length - at, this.#target.length - this.#filled);
      this.#target.set(chunk.subarray(at, (at += count)), this.#filled);
      this.#filled += count;
      if (this.#target === this.#header) this.#checkStart();
      if (this.#filled < this.#target.length) return;
      if (this.#target !== this.#header) {
        this.#deliver(this.#target);
        continue;
      }
      const length = this.#checkHeader();
      const place = this.#sink.placeFor(this.#header[3], length);
      if (place === undefined && length <= chunk.length - at) {
        this.#deliver(chunk.subarray(at, (at += length)));
      } else {
        this.#target = place ?? Buffer.allocUnsafe(length);
        this.#filled = 0;
      }
    }
  }

  #checkStart(): void {
    const header = this.#header;
    if (header[0] !== MAGIC[0] || (this.#filled > 1 && header[1] !== MAGIC[1])) {
      throw protocolError('the bytes are not dagwright frames. Check the port, and that both sides or neither use TLS');
    }
    if (this.#filled > 2 && header[2] !== VERSION) {
      const versions = `one side speaks version ${header[2]} of the protocol, and the other ${VERSION}`;
      throw new DagwrightError('VERSION_MISMATCH', `${versions}. Install the same dagwright on both`);
    }
  }

  #checkHeader(): number {
    const length = this.#header.readUInt32LE(4);
    const { limit } = this.#sink;
    if (length > limit) throw protocolError(`a frame claims ${length} bytes, and the limit is ${limit}`);
    if (this.#header.readUInt32LE(12) !== checksum(this.#header.subarray(0, 12))) {
      throw protocolError("a frame's header is damaged");
    }
    return length;
  }

  #deliver(payload: Uint8Array): void {
    if (this.#header.readUInt32LE(8) !== checksum(payload)) throw protocolError("a frame's payload is damaged");
    this.#target = this.#header;
    this.#filled = 0;
    this.#sink.frame(this.#header[3], payload);
  }
}
