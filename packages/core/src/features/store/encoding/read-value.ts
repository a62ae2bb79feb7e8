import { describe, quote } from '../../../base/describe.js';
import { classNamed } from '../../../values/classes.js';
import type { ByteReader } from './byte-reader.js';
import { BINARIES, ERRORS, Tag } from './tags.js';

/** The bytes are whole, but this process cannot make their value. The message is a phrase for what they hold. */
export class Unreadable extends Error {}

/** An object that waits for its members. Each half of a pair is one. */
interface Unfilled {
  readonly tag: number;
  readonly object: object;
  readonly members: number;
  /** How many members, from the first, belong to properties that are not enumerable. */
  readonly hidden: number;
  filled: number;
  key: unknown;
}

/** Reads what `writeValue` wrote. The value shares no memory with the bytes. */
export function readValue(reader: ByteReader, met: unknown[] = []): unknown {
  const unfilled: Unfilled[] = [];
  const root = readOne(reader, met, unfilled);
  while (unfilled.length > 0) {
    const parent = unfilled[unfilled.length - 1];
    if (parent.filled === parent.members) unfilled.pop();
    else fill(parent, readOne(reader, met, unfilled));
  }
  return root;
}

function readOne(reader: ByteReader, met: unknown[], unfilled: Unfilled[]): unknown {
  const tag = reader.count();
  switch (tag) {
    case Tag.undefined:
      return undefined;
    case Tag.null:
      return null;
    case Tag.false:
    case Tag.true:
      return tag === Tag.true;
    case Tag.integer:
      return reader.count();
    case Tag.number:
      return reader.float();
    case Tag.bigint: {
      const digits = reader.text();
      return digits.startsWith('-') ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
    }
    case Tag.string:
      return reader.text();
    case Tag.escaped:
      return JSON.parse(reader.text());
    case Tag.reference:
      return met[reader.count()];
    case Tag.instance:
    case Tag.encoded:
      return readInstance(reader, tag, met, unfilled);
  }
  const object = createObject(reader, tag);
  met.push(object);
  if (tag !== Tag.date && tag !== Tag.regExp && tag !== Tag.binary) {
    const hidden = tag === Tag.error ? 2 * reader.count() : 0;
    const members = reader.count() * (tag === Tag.array || tag === Tag.set ? 1 : 2);
    unfilled.push({ tag, object, members, hidden, filled: 0, key: undefined });
  }
  return object;
}

function readInstance(reader: ByteReader, tag: number, met: unknown[], unfilled: Unfilled[]): unknown {
  const name = reader.text();
  const { prototype, decode } = classNamed(name) ?? {};
  if (prototype === undefined || (decode !== undefined) !== (tag === Tag.encoded))
    throw new Unreadable(`an instance of ${quote(name)}, for which registerClass() was not called as it was before`);
  if (decode === undefined) return Object.setPrototypeOf(readOne(reader, met, unfilled), prototype);
  const position = met.push(undefined) - 1;
  const data = readValue(reader, met);
  try {
    return (met[position] = decode(data));
  } catch (cause) {
    throw new Unreadable(`an instance of ${quote(name)}, whose "decode" threw (${describe(cause)})`);
  }
}

function createObject(reader: ByteReader, tag: number): object {
  switch (tag) {
    case Tag.array:
      return [];
    case Tag.set:
      return new Set();
    case Tag.map:
      return new Map();
    case Tag.object:
      return {};
    case Tag.bareObject:
      return Object.create(null) as object;
    case Tag.irregularArray:
      return Object.assign([], { length: reader.count() });
    case Tag.error: {
      const error = new Error();
      delete error.stack;
      return Object.setPrototypeOf(error, builtIn(ERRORS[reader.count()]).prototype as object) as object;
    }
    case Tag.date:
      return new Date(reader.float());
    case Tag.regExp: {
      const [source, flags, lastIndex] = JSON.parse(reader.text()) as [string, string, number];
      return Object.assign(new RegExp(source, flags), { lastIndex });
    }
    case Tag.binary: {
      const kind = BINARIES[reader.count()];
      const { buffer } = new Uint8Array(reader.bytes());
      if (kind === 'ArrayBuffer') return buffer;
      return kind === 'Buffer' ? Buffer.from(buffer) : new (builtIn(kind))(buffer);
    }
    default:
      throw new RangeError(`No value has the tag ${tag}.`);
  }
}

function fill(parent: Unfilled, value: unknown): void {
  const { tag, object } = parent;
  const member = parent.filled++;
  const key = parent.key as string;
  if (tag === Tag.array) (object as unknown[]).push(value);
  else if (tag === Tag.set) (object as Set<unknown>).add(value);
  else if (member % 2 === 0) parent.key = value;
  else if (tag === Tag.map) (object as Map<unknown, unknown>).set(key, value);
  // Assigning is much faster than defining, but would call an inherited setter such as `__proto__`.
  else if (tag === Tag.object && !(key in object)) (object as Record<string, unknown>)[key] = value;
  else define(object, key, value, member >= parent.hidden);
}

function define(object: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

function builtIn(name: string): new (buffer: ArrayBuffer) => object {
  return Reflect.get(globalThis, name) as new () => object;
}
