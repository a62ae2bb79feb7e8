import { ByteReader } from './byte-reader.js';
import { ByteWriter } from './byte-writer.js';
import { digestOf, type Hash } from './digest.js';
import { readValue, Unreadable } from './read-value.js';
import type { Slab } from './slab.js';
import { writeValue } from './write-value.js';

/** Why an entry cannot be used. */
export type Flaw = 'damaged' | 'of another version' | Unreadable;

/** Of entries, of values, and of the way in which keys are made. */
export const FORMAT_VERSION = 2;
const CHECKSUM_DIGITS = 16;
const LONGEST_SPELT_OUT = 64;

/** Short texts that stand for a value in keys. */
export interface Terms {
  /** Equal values, and no others, have it. */
  readonly term: string;
  /** It also tells which parts are shared. Format 1 made its keys of these. */
  readonly exactTerm: string;
}

export interface EncodedValue extends Terms {
  /** Their hash is in `exactTerm`, unless that spells the value out. */
  readonly bytes: Uint8Array;
}

/**
 * Turns values into entries and back, and into the terms of which keys are made.
 *
 *   entry := version key body checksum
 *
 * The key is there so that an entry that was filed in the wrong place is not believed. In a journal, a body is
 * a value. The cache has others too.
 */
export class Codec {
  readonly hash: Hash;
  /** A class's `encode` may come back here, so a writer is taken from these for as long as it is in use. */
  readonly #writers: ByteWriter[] = [];
  /** Of the four values that are neither spelt out nor worth a hash each time. */
  readonly #plainTerms = new Map<unknown, string>();

  constructor(hash: Hash) {
    this.hash = hash;
    for (const value of [undefined, null, false, true]) this.#plainTerms.set(value, this.termsOf(value).term);
  }

  /** The term of most primitives, which is also their exact one. */
  quickTerm(value: unknown): string | undefined {
    if (typeof value === 'number') return Object.is(value, -0) ? '-0' : String(value);
    if (typeof value === 'string') return value.length <= LONGEST_SPELT_OUT ? JSON.stringify(value) : undefined;
    return this.#plainTerms.get(value);
  }

  /** With the number of the value's bytes. Throws Unstorable. */
  termsOf(value: unknown): Terms & { readonly size: number } {
    return this.#withWriter((writer) => {
      const { term, exactTerm } = this.#write(writer, value);
      return { term, exactTerm, size: writer.length };
    });
  }

  /** Quicker than `termsOf`, for an object that has likely not changed. */
  hasExactTerm(value: object, exactTerm: string): boolean {
    return this.#withWriter((writer) => {
      try {
        writeValue(writer, value);
      } catch {
        return false;
      }
      return `=${this.hash(writer.written)}` === exactTerm;
    });
  }

  /** Throws Unstorable. */
  encodeValue(value: unknown): EncodedValue {
    return this.#withWriter((writer) => {
      const { term, exactTerm } = this.#write(writer, value);
      return { term, exactTerm, bytes: writer.written.slice() };
    });
  }

  /** For the bytes of `encodeValue`. Undefined if the value's classes are not registered here. */
  decodeValue(bytes: Uint8Array): { readonly value: unknown } | undefined {
    try {
      return { value: readValue(new ByteReader(bytes)) };
    } catch {
      return undefined;
    }
  }

  /** Throws Unstorable. With `slab`, a small entry shares its memory with others. */
  encode(key: string, value: unknown, slab?: Slab): Uint8Array {
    return this.encodeWith(key, (writer) => writeValue(writer, value), slab);
  }

  decode(key: string, entry: Uint8Array): { readonly value: unknown } | Flaw {
    return this.decodeWith(key, entry, readValue);
  }

  encodeWith(key: string, writeBody: (writer: ByteWriter) => unknown, slab?: Slab): Uint8Array {
    return this.#withWriter((writer) => {
      writer.count(FORMAT_VERSION);
      writer.text(key);
      writeBody(writer);
      writer.text(this.#checksum(writer.written));
      return slab?.copyOf(writer.written) ?? writer.written.slice();
    });
  }

  decodeWith<Body>(
    key: string,
    entry: Uint8Array,
    readBody: (reader: ByteReader) => Body,
  ): { readonly value: Body } | Flaw {
    try {
      const end = entry.length - CHECKSUM_DIGITS - 1;
      if (new ByteReader(entry.subarray(end)).text() !== this.#checksum(entry.subarray(0, end))) return 'damaged';
      const reader = new ByteReader(entry);
      if (reader.count() > FORMAT_VERSION) return 'of another version';
      return reader.text() === key ? { value: readBody(reader) } : 'damaged';
    } catch (error) {
      return error instanceof Unreadable ? error : 'damaged';
    }
  }

  #write(writer: ByteWriter, value: unknown): Terms {
    const outline = writeValue(writer, value);
    const exactTerm = this.quickTerm(value) ?? `=${this.hash(writer.written)}`;
    const hasParts = outline !== undefined && outline.starts.length > 1;
    const digest = hasParts ? this.#withWriter((out) => digestOf(writer.written, outline, out, this.hash)) : undefined;
    return { term: digest === undefined ? exactTerm : `=${digest}`, exactTerm };
  }

  #withWriter<Result>(use: (writer: ByteWriter) => Result): Result {
    const writer = this.#writers.pop() ?? new ByteWriter();
    try {
      return use(writer);
    } finally {
      writer.clear();
      this.#writers.push(writer);
    }
  }

  #checksum(bytes: Uint8Array): string {
    return this.hash(bytes).slice(0, CHECKSUM_DIGITS);
  }
}

/** Whether `decode` has given a value. */
export function isDecoded<Body>(
  decoded: { readonly value: Body } | Flaw | undefined,
): decoded is { readonly value: Body } {
  return typeof decoded === 'object' && !(decoded instanceof Unreadable);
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
