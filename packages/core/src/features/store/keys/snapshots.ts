/*
 * An object can change between the making of a key and the call: a source reuses its buffer, or another node writes to
 * it. So a cached call gets a copy, made from the very bytes that were hashed, and its entry is right whatever happens.
 * A node that comes after an effect must still see that effect, so its arguments are looked at again first.
 */
import type { Codec, EncodedValue, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';

/** A larger value that effects have left alone so many times is not looked at again, since that would be quadratic. */
const LARGEST_ALWAYS_CHECKED = 16 * 1024;
const MOST_CHECKS = 4;

/** A value as it was at one moment. */
export class Snapshot implements Terms {
  readonly term: string;
  readonly exactTerm: string;
  /** It has taken the place of one that differed. */
  readonly isRetaken: boolean;
  size = 0;
  #bytes: Uint8Array | undefined;
  #copy: object | undefined;

  constructor({ term, exactTerm }: Terms, isRetaken = false) {
    this.term = term;
    this.exactTerm = exactTerm;
    this.isRetaken = isRetaken;
  }

  /** For an object. That of a hit has its bytes only once it is loaded. */
  keep(bytes: Uint8Array): this {
    this.#bytes = bytes;
    this.size = bytes.length;
    return this;
  }

  /** One for all calls, which are pure. */
  copy(codec: Codec): object | undefined {
    if (this.#bytes !== undefined) this.#copy = codec.decodeValue(this.#bytes)?.value as object | undefined;
    this.#bytes = undefined;
    return this.#copy;
  }
}

/** A value that is worth hashing only once, with what is known of it. Graphs that share the value may share this. */
export class KeyedValue {
  value: unknown;
  snapshot: Snapshot | Unstorable | undefined = undefined;
  /** For the identity of a job, which needs no copy. */
  terms: Terms | undefined = undefined;
  /** The count of effects when it was last looked at. */
  checkedAt = 0;
  checks = 0;

  constructor(value: unknown) {
    this.value = value;
  }
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** Whether a value gets a KeyedValue. */
export function isLarge(value: unknown): boolean {
  return isObject(value) || (typeof value === 'string' && value.length > 1000);
}

/** Takes the snapshots of one run or stream. */
export class Snapshots {
  /** Counts the nodes that have ended and may have written to an object. */
  effects = 0;
  /** Counts the values that were found changed. A key that was made before such a change no longer describes its call. */
  changes = 0;
  readonly #codec: Codec;

  constructor(codec: Codec) {
    this.#codec = codec;
  }

  of(keyed: KeyedValue): Snapshot | Unstorable {
    if (keyed.snapshot !== undefined) return keyed.snapshot;
    keyed.checkedAt = this.effects;
    return (keyed.snapshot = this.#take(keyed.value, false));
  }

  /** For an object that has just been encoded or decoded. */
  adopt(keyed: KeyedValue, value: object, encoded: EncodedValue): void {
    const known = keyed.snapshot;
    const isSame = known instanceof Snapshot && known.term === encoded.term;
    keyed.value = value;
    keyed.checkedAt = this.effects;
    keyed.snapshot = (isSame ? known : new Snapshot(encoded)).keep(encoded.bytes);
  }

  /** Takes another snapshot if an effect has changed the value. */
  refresh(keyed: KeyedValue): void {
    const { snapshot, value } = keyed;
    if (keyed.checkedAt === this.effects || !(snapshot instanceof Snapshot) || !isObject(value)) return;
    if (snapshot.size > LARGEST_ALWAYS_CHECKED && !snapshot.isRetaken && keyed.checks++ >= MOST_CHECKS) return;
    keyed.checkedAt = this.effects;
    const now = this.#take(value, true);
    if (now instanceof Snapshot && now.term === snapshot.term) return;
    keyed.snapshot = now;
    this.changes++;
  }

  #take(value: unknown, isRetaken: boolean): Snapshot | Unstorable {
    try {
      if (!isObject(value)) return new Snapshot(this.#codec.termsOf(value));
      const encoded = this.#codec.encodeValue(value);
      return new Snapshot(encoded, isRetaken).keep(encoded.bytes);
    } catch (error) {
      if (error instanceof Unstorable) return error;
      throw error;
    }
  }
}
