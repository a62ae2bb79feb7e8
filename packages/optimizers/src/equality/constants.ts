/*
 * Equality of constants by type and value. Primitives are equal as `Object.is` says, so 0 is not -0. Data (arrays, plain
 * objects, maps, sets, dates, regular expressions and binary data) is equal when its contents are, in the same order.
 * Anything else, such as a function or an instance of a user's class, may hide state, and equals only itself.
 *
 * Each object is numbered once, after its parts, so the work is linear however constants share or nest.
 */
import { builtInClassOf, kindOf } from 'dagwright/core';
import { mix } from './hash.js';

const LONGEST_HASHED_TEXT = 64;
const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);

/** What an object holds, or undefined if it equals only itself. */
type Contents = { readonly kind: string; readonly parts: ArrayLike<unknown> } | undefined;

/** The first object that had some contents, and the one before it with the same hash. */
type Original = NonNullable<Contents> & { readonly number: number; readonly next: Original | undefined };

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

export class Constants {
  /** The same number for equal objects, and a number of its own for each other value that is slow to hash. */
  readonly #numbers = new Map<unknown, number>();
  readonly #byHash = new Map<number, Original>();

  hash(value: unknown): number {
    if (typeof value === 'number') {
      if ((value | 0) === value || Number.isNaN(value)) return value | 0;
      float[0] = value;
      return mix(mix(1, floatWords[0]), floatWords[1]);
    }
    if (typeof value === 'string' && value.length <= LONGEST_HASHED_TEXT) {
      let hash = 2;
      for (let at = 0; at < value.length; at++) hash = mix(hash, value.charCodeAt(at));
      return hash;
    }
    return mix(3, isObject(value) ? this.#numberByContents(value) : this.#numberByIdentity(value));
  }

  equal(a: unknown, b: unknown): boolean {
    return Object.is(a, b) || (isObject(a) && isObject(b) && this.#numberByContents(a) === this.#numberByContents(b));
  }

  #numberByIdentity(value: unknown): number {
    if (!this.#numbers.has(value)) this.#numbers.set(value, this.#numbers.size);
    return this.#numbers.get(value)!;
  }

  #numberByContents(root: object): number {
    const known = this.#numbers.get(root);
    if (known !== undefined) return known;
    const own = contentsOf(root);
    if (own !== undefined && Array.isArray(own.parts) && !own.parts.some(isObject)) {
      const number = this.#intern(own, this.#numbers.size);
      this.#numbers.set(root, number);
      return number;
    }
    // An object has a number of its own while its parts are visited, which is what a part that leads back to it sees.
    const open = (object: object, contents: Contents): { object: object; contents: Contents; next: number } => {
      this.#numberByIdentity(object);
      return { object, contents, next: 0 };
    };
    const path = [open(root, own)];
    while (path.length > 0) {
      const visit = path.at(-1)!;
      const { object, contents } = visit;
      if (contents !== undefined && Array.isArray(contents.parts) && visit.next < contents.parts.length) {
        const part: unknown = contents.parts[visit.next++];
        if (isObject(part) && !this.#numbers.has(part)) path.push(open(part, contentsOf(part)));
      } else {
        path.pop();
        if (contents !== undefined) this.#numbers.set(object, this.#intern(contents, this.#numbers.get(object)!));
      }
    }
    return this.#numbers.get(root)!;
  }

  #intern({ kind, parts }: NonNullable<Contents>, own: number): number {
    let hash = parts.length;
    for (let at = 0; at < parts.length; at++) hash = mix(hash, this.hash(parts[at]));
    const next = this.#byHash.get(hash);
    for (let other = next; other !== undefined; other = other.next) {
      if (other.kind === kind && this.#equalParts(other.parts, parts)) return other.number;
    }
    this.#byHash.set(hash, { kind, parts, number: own, next });
    return own;
  }

  #equalParts(a: ArrayLike<unknown>, b: ArrayLike<unknown>): boolean {
    if (a.length !== b.length) return false;
    for (let at = 0; at < a.length; at++) if (!this.equal(a[at], b[at])) return false;
    return true;
  }
}

function contentsOf(object: object): Contents {
  const kind = builtInClassOf(object);
  if (kind === undefined) return undefined;
  if (kind === 'Array' && isDense(object)) return { kind: 'dense array', parts: object };
  if (kind === 'ArrayBuffer')
    return { kind, parts: bytesOf(object as ArrayBuffer, 0, (object as ArrayBuffer).byteLength) };
  if (kindOf(object) === 'view') {
    const { buffer, byteOffset, byteLength } = object as ArrayBufferView<ArrayBuffer>;
    // Shared memory can change at any time.
    return kindOf(buffer) === 'arrayBuffer' ? { kind, parts: bytesOf(buffer, byteOffset, byteLength) } : undefined;
  }
  const parts = innerPartsOf(object, kind);
  if (parts === undefined) return undefined;
  parts.push(parts.length);
  for (const key of Reflect.ownKeys(object)) {
    const property = Object.getOwnPropertyDescriptor(object, key)!;
    if (!('value' in property)) return undefined;
    parts.push(key, property.enumerable, property.value);
  }
  return { kind, parts };
}

/** Whether its items are all that an array holds. Reading those is far faster than reading its properties. */
function isDense(object: object): object is unknown[] {
  return Array.isArray(object) && !object.includes(undefined) && Object.values(object).length === object.length;
}

/** What data holds besides its properties. */
function innerPartsOf(object: object, kind: string): unknown[] | undefined {
  if (kind === 'Object' || kind === 'Array' || kind === 'BareObject') return [];
  if (kind === 'Map') return [...(object as Map<unknown, unknown>)].flat();
  if (kind === 'Set') return [...(object as Set<unknown>)];
  if (kind === 'Date') return [(object as Date).getTime()];
  if (kind === 'RegExp') return [(object as RegExp).source, (object as RegExp).flags];
  return undefined;
}

/** A buffer that was transferred has no bytes, and refuses a view. */
function bytesOf(buffer: ArrayBuffer, offset: number, length: number): Uint8Array {
  return length === 0 ? new Uint8Array(0) : new Uint8Array(buffer, offset, length);
}
