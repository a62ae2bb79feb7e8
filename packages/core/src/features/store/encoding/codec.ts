import { ByteReader } from './byte-reader.js';
import { ByteWriter } from './byte-writer.js';
import { readValue } from './read-value.js';
import { writeValue } from './write-value.js';

/** SHA-256, in hexadecimal. */
type Hash = (data: string | Uint8Array) => string;

/** Why an entry cannot be used. */
export type Flaw = 'damaged' | 'of another version';

/** Of entries, of values, and of the way in which keys are made. */
export const FORMAT_VERSION = 1;
const CHECKSUM_DIGITS = 16;
const LONGEST_SPELT_OUT = 64;

/**
 * Turns values into entries and back, and into the terms of which keys are made.
 *
 *   entry := version key value checksum
 *
 * The key is there so that an entry that was filed in the wrong place is not believed.
 */
export class Codec {
  readonly hash: Hash;
  readonly #writer = new ByteWriter();

  constructor(hash: Hash) {
    this.hash = hash;
  }

  /** Short text that no other value has. Throws Unstorable. */
  term(value: unknown): string {
    if (typeof value === 'number') return Object.is(value, -0) ? '-0' : String(value);
    if (typeof value === 'string' && value.length <= LONGEST_SPELT_OUT) return JSON.stringify(value);
    try {
      writeValue(this.#writer, value);
      return `=${this.hash(this.#writer.written)}`;
    } finally {
      this.#writer.clear();
    }
  }

  /** Throws Unstorable. */
  encode(key: string, value: unknown): Uint8Array {
    const writer = this.#writer;
    try {
      writer.count(FORMAT_VERSION);
      writer.text(key);
      writeValue(writer, value);
      writer.text(this.#checksum(writer.written));
      return writer.written.slice();
    } finally {
      writer.clear();
    }
  }

  decode(key: string, entry: Uint8Array): { readonly value: unknown } | Flaw {
    try {
      const end = entry.length - CHECKSUM_DIGITS - 1;
      if (new ByteReader(entry.subarray(end)).text() !== this.#checksum(entry.subarray(0, end))) return 'damaged';
      const reader = new ByteReader(entry);
      if (reader.count() !== FORMAT_VERSION) return 'of another version';
      return reader.text() === key ? { value: readValue(reader) } : 'damaged';
    } catch {
      return 'damaged';
    }
  }

  #checksum(bytes: Uint8Array): string {
    return this.hash(bytes).slice(0, CHECKSUM_DIGITS);
  }
}

let codec: Promise<Codec> | undefined;

export function loadCodec(): Promise<Codec> {
  return (codec ??= loadHash().then((hash) => new Codec(hash)));
}

async function loadHash(): Promise<Hash> {
  const crypto = globalThis.process?.getBuiltinModule?.('node:crypto');
  if (crypto !== undefined) return (data) => crypto.hash('sha256', data);
  // A browser's own digest is asynchronous, and a value must be hashed before its users can change it.
  const [{ sha256 }, { bytesToHex, utf8ToBytes }] = await Promise.all([
    import('@noble/hashes/sha2.js'),
    import('@noble/hashes/utils.js'),
  ]);
  return (data) => bytesToHex(sha256(typeof data === 'string' ? utf8ToBytes(data) : data));
}
