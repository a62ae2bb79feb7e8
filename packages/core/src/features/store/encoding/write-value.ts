import { describe, quote } from '../../../base/describe.js';
import { classOf, type RegisteredClass } from '../../../values/classes.js';
import { builtInClassOf, kindOf } from '../../../values/kind-of.js';
import type { ByteWriter } from './byte-writer.js';
import { BINARIES, ERRORS, Tag } from './tags.js';

/** A value would not come back as it is. The message is a phrase for the part at fault, such as `a function`. */
export class Unstorable extends Error {}

const LONE_SURROGATE = /\p{Surrogate}/u;
const util = globalThis.process?.getBuiltinModule?.('node:util');

/** `readValue` recurses for these. */
const MOST_NESTED_ENCODED = 500;
/** As written, and as compilers rewrite it. */
const USES_PRIVATE_FIELD = /\.#[\w$]|private_?(?:field_?)?get/i;
const hasPrivateFields = new WeakMap<RegisteredClass, boolean>();

/** Where the objects of a value, and the references to them, stand in its bytes. Each such part has an item in each list. */
export interface Outline {
  readonly starts: number[];
  readonly ends: number[];
  /** For a reference, the part that it refers to; otherwise -1. */
  readonly targets: number[];
}

/** Writes a value of any depth, with its cycles and shared parts, or throws Unstorable. A primitive has no outline. */
export function writeValue(out: ByteWriter, value: unknown): Outline | undefined {
  try {
    if (typeof value === 'object' && value !== null) return writeTree(out, value);
    writePrimitive(out, value);
    return undefined;
  } catch (cause) {
    throw cause instanceof Unstorable ? cause : new Unstorable(`a part that cannot be read (${describe(cause)})`);
  }
}

function writeTree(out: ByteWriter, root: object): Outline {
  const outline: Outline = { starts: [], ends: [], targets: [] };
  const { starts, ends, targets } = outline;
  const met = new Map<object, number>();
  /** By an object's position in `met`. */
  const parts: number[] = [];
  const pending: unknown[] = [root];
  // The parts whose members are being written, the length of `pending` at which each ends, and those that are encoded.
  const open: number[] = [];
  const depths: number[] = [];
  const encoded: number[] = [];
  while (pending.length > 0) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) {
      writePrimitive(out, value);
    } else {
      const part = starts.push(out.length) - 1;
      const position = met.get(value);
      ends.push(0);
      targets.push(position === undefined ? -1 : parts[position]);
      open.push(part);
      depths.push(pending.length);
      if (position !== undefined) {
        if (encoded.includes(parts[position])) throw new Unstorable(`${describeObject(value)} that holds itself`);
        writeCounts(out, Tag.reference, position);
      } else {
        met.set(value, parts.push(part) - 1);
        const registered = registeredClassOf(value);
        if (registered?.encode !== undefined && encoded.push(part) > MOST_NESTED_ENCODED)
          throw new Unstorable(`${describeObject(value)} inside ${MOST_NESTED_ENCODED} others`);
        const members = registered === undefined ? writeObject(out, value) : writeInstance(out, value, registered);
        for (let i = members.length - 1; i >= 0; i--) pending.push(members[i]);
      }
    }
    for (; depths.length > 0 && depths[depths.length - 1] === pending.length; depths.pop()) {
      const part = open.pop()!;
      ends[part] = out.length;
      if (encoded.length > 0 && encoded[encoded.length - 1] === part) encoded.pop();
    }
  }
  return outline;
}

function registeredClassOf(value: object): RegisteredClass | undefined {
  if (util?.types.isProxy(value) === true) throw new Unstorable('a proxy');
  const kind = builtInClassOf(value);
  return kind === 'Object' || kind === 'Array' ? undefined : classOf(value);
}

function writeInstance(out: ByteWriter, value: object, registered: RegisteredClass): readonly unknown[] {
  const { name, encode } = registered;
  writeText(out, encode === undefined ? Tag.instance : Tag.encoded, name);
  if (encode !== undefined) return [encode(value)];
  const kind = kindOf(value);
  if (!hasPrivateFields.has(registered)) hasPrivateFields.set(registered, usesPrivateFields(registered.prototype));
  // Instances that differ only in what cannot be read would get one key.
  const isOpaque = Reflect.ownKeys(value).length === 0 && Reflect.ownKeys(registered.prototype).length > 1;
  if ((kind !== 'object' && kind !== 'error') || isOpaque || hasPrivateFields.get(registered) === true)
    throw new Unstorable(`${describeObject(value)}, which needs "encode" and "decode" in registerClass(),`);
  return kind === 'error' ? writeError(out, value, 'Error') : writeFields(out, value, Tag.object);
}

function usesPrivateFields(prototype: object | null): boolean {
  if (prototype === null) return false;
  return (
    USES_PRIVATE_FIELD.test(String(prototype.constructor)) ||
    usesPrivateFields(Object.getPrototypeOf(prototype) as object | null)
  );
}

function writePrimitive(out: ByteWriter, value: unknown): void {
  if (typeof value === 'number') {
    const isCount = Object.is(value >>> 0, value);
    out.count(isCount ? Tag.integer : Tag.number);
    if (isCount) out.count(value);
    else out.float(value);
  } else if (typeof value === 'string') {
    if (LONE_SURROGATE.test(value)) writeText(out, Tag.escaped, JSON.stringify(value));
    else writeText(out, Tag.string, value);
  } else if (typeof value === 'bigint') {
    writeText(out, Tag.bigint, value.toString(16));
  } else if (typeof value === 'boolean') {
    out.count(value ? Tag.true : Tag.false);
  } else if (value === undefined || value === null) {
    out.count(value === null ? Tag.null : Tag.undefined);
  } else {
    throw new Unstorable(describe(value));
  }
}

/** Writes all but its members, and returns those. */
function writeObject(out: ByteWriter, value: object): readonly unknown[] {
  const kind = builtInClassOf(value) ?? '';
  if (kind === 'Object') return writeFields(out, value, Tag.object);
  if (kind === 'BareObject') return writeFields(out, value, Tag.bareObject);
  if (kind === 'Array' && Array.isArray(value)) return writeArray(out, value);
  if (ERRORS.includes(kind)) return writeError(out, value, kind);
  if (BINARIES.includes(kind)) return writeBinary(out, value as ArrayBuffer | ArrayBufferView, kind);
  if (!['Map', 'Set', 'Date', 'RegExp'].includes(kind)) throw new Unstorable(describeObject(value));
  if (Reflect.ownKeys(value).length > (kind === 'RegExp' ? 1 : 0)) throw withOwnProperties(kind);

  if (kind === 'Date') {
    out.count(Tag.date);
    out.float((value as Date).getTime());
  } else if (kind === 'RegExp') {
    const { source, flags, lastIndex } = value as RegExp;
    writeText(out, Tag.regExp, JSON.stringify([source, flags, lastIndex]));
  } else {
    const items = [...(value as Iterable<unknown>)];
    writeCounts(out, kind === 'Map' ? Tag.map : Tag.set, items.length);
    return kind === 'Map' ? items.flat() : items;
  }
  return [];
}

function writeFields(out: ByteWriter, object: object, tag: number): readonly unknown[] {
  const pairs = pairsOf(object, Reflect.ownKeys(object));
  writeCounts(out, tag, pairs.length / 2);
  return pairs;
}

function writeArray(out: ByteWriter, array: unknown[]): readonly unknown[] {
  // Object.values counts the properties without making a string of each index.
  let regular = Object.values(array).length === array.length && Object.getOwnPropertySymbols(array).length === 0;
  for (let i = 0; regular && i < array.length; i++) regular = i in array;
  if (regular) {
    writeCounts(out, Tag.array, array.length);
    return array;
  }
  const keys = Reflect.ownKeys(array).filter((key) => key !== 'length');
  writeCounts(out, Tag.irregularArray, array.length);
  out.count(keys.length);
  return pairsOf(array, keys);
}

function writeError(out: ByteWriter, error: object, kind: string): readonly unknown[] {
  const keys = Reflect.ownKeys(error);
  const hidden = keys.filter((key) => !Object.prototype.propertyIsEnumerable.call(error, key));
  const shown = keys.filter((key) => !hidden.includes(key));
  writeCounts(out, Tag.error, ERRORS.indexOf(kind));
  writeCounts(out, hidden.length, keys.length);
  return [...hidden.flatMap((key): unknown[] => [key, Reflect.get(error, key)]), ...pairsOf(error, shown)];
}

function writeBinary(out: ByteWriter, value: ArrayBuffer | ArrayBufferView, kind: string): readonly unknown[] {
  const isView = ArrayBuffer.isView(value);
  const buffer = isView ? value.buffer : value;
  if (buffer[Symbol.toStringTag] !== 'ArrayBuffer') throw new Unstorable('shared memory');
  // Listing the keys of a typed array takes a string for each item. Comparing it with a bare view does not.
  const bare =
    'subarray' in value
      ? (util?.isDeepStrictEqual(value, (value as Uint8Array).subarray()) ?? true)
      : Reflect.ownKeys(value).length === 0;
  if (!bare) throw withOwnProperties(kind);
  writeCounts(out, Tag.binary, BINARIES.indexOf(kind));
  out.bytes(new Uint8Array(buffer, isView ? value.byteOffset : 0, value.byteLength));
  return [];
}

function pairsOf(object: object, keys: readonly (string | symbol)[]): unknown[] {
  const pairs: unknown[] = [];
  for (const key of keys) {
    if (typeof key === 'symbol') throw new Unstorable(`a property named by ${describe(key)}`);
    const property = Object.getOwnPropertyDescriptor(object, key)!;
    if (!('value' in property)) throw new Unstorable(`the getter ${quote(key)}`);
    if (property.enumerable !== true) throw new Unstorable(`the hidden property ${quote(key)}`);
    pairs.push(key, property.value);
  }
  return pairs;
}

function describeObject(value: object): string {
  const name: unknown = value.constructor?.name;
  const isClass = typeof name === 'string' && name !== '' && name !== 'Object';
  return isClass ? `an instance of ${name}` : 'an object with a prototype of its own';
}

function withOwnProperties(kind: string): Unstorable {
  return new Unstorable(`an instance of ${kind} with properties of its own`);
}

function writeCounts(out: ByteWriter, first: number, second: number): void {
  out.count(first);
  out.count(second);
}

function writeText(out: ByteWriter, tag: number, text: string): void {
  out.count(tag);
  out.text(text);
}
