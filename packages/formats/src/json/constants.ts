/*
 * Constants in JSON. What JSON can hold stands as itself. All else is an object whose only key starts with `$`, such as
 * {"$bigint": "12"}. Libraries that do this do not promise a stable format, and a stored graph needs one.
 */
import { builtInClassOf, describe, ref } from 'dagwright/core';
import { fromBase64, toBase64 } from '../text/base64.js';
import type { JsonField } from '../text/json-field.js';

const DEEPEST_CONSTANT = 200;

const VIEWS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
};

/** Its message is a phrase for what could not be written. The writer, which knows the node, makes the error. */
export class Unwritable extends Error {}

export function encodeConstant(value: unknown, holders: readonly object[] = []): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: '-0' };
  if (typeof value === 'number') return Number.isFinite(value) ? value : { $number: String(value) };
  if (typeof value !== 'object') throw new Unwritable(describe(value));
  if (holders.includes(value)) throw new Unwritable('a value that holds itself');
  if (holders.length >= DEEPEST_CONSTANT) throw new Unwritable(`a value more than ${DEEPEST_CONSTANT} levels deep`);

  const within = [...holders, value];
  const encode = (member: unknown): unknown => encodeConstant(member, within);
  const members = (): [string, unknown][] => Object.entries(value).map(([key, member]) => [key, encode(member)]);
  // An instance of a subclass is refused, since it would come back as something else.
  const name = builtInClassOf(value) ?? '';
  switch (name) {
    case 'Object':
      return encodeRecord(members());
    case 'BareObject':
      return { $bare: Object.fromEntries(members()) };
    case 'Array':
      return Array.from(value as unknown[], (item, index) => (index in value ? encode(item) : { $hole: true }));
    case 'Map':
      return { $map: Array.from(value as Map<unknown, unknown>, (entry) => entry.map(encode)) };
    case 'Set':
      return { $set: Array.from(value as Set<unknown>, encode) };
    case 'Date':
      return { $date: (value as Date).toJSON() };
    case 'RegExp':
      return { $regexp: [(value as RegExp).source, (value as RegExp).flags] };
    case 'URL':
      return { $url: (value as URL).href };
    case 'ArrayBuffer':
      return { $ArrayBuffer: toBase64(new Uint8Array(value as ArrayBuffer)) };
  }
  if (name !== 'Buffer' && !Object.hasOwn(VIEWS, name))
    throw new Unwritable(value instanceof Error ? 'an Error' : describe(value));
  const { buffer, byteOffset, byteLength } = value as ArrayBufferView;
  return { [`$${name}`]: toBase64(new Uint8Array(buffer, byteOffset, byteLength)) };
}

/** A plain object whose members are encoded already. One that looks like a tag is wrapped. */
export function encodeRecord(entries: readonly (readonly [string, unknown])[]): unknown {
  const record = Object.fromEntries(entries);
  return entries.length === 1 && entries[0][0].startsWith('$') ? { $object: record } : record;
}

/** A constant, or an argument that holds nodes. `checkNode` gives the id that a `$node` holds. */
export function decodeArgument(field: JsonField, checkNode: (id: JsonField) => string): unknown {
  if (typeof field.value !== 'object' || field.value === null) return field.value;
  const decode = (member: JsonField): unknown => decodeArgument(member, checkNode);
  const record = (of: JsonField): object => Object.fromEntries(of.entries().map(([key, item]) => [key, decode(item)]));
  if (Array.isArray(field.value)) {
    const list: unknown[] = [];
    for (const item of field.items()) {
      if (tagOf(item) === '$hole') list.length++;
      else list.push(decode(item));
    }
    return list;
  }
  const tag = tagOf(field);
  if (tag === undefined) return record(field);

  const content = field.get(tag);
  switch (tag) {
    case '$node':
      return ref(checkNode(content));
    case '$undefined':
      return undefined;
    case '$number':
      return Number(content.oneOf(['-0', 'NaN', 'Infinity', '-Infinity']));
    case '$object':
      return record(content);
    case '$bare':
      return Object.setPrototypeOf(record(content), null);
    case '$set':
      return new Set(content.items().map(decode));
    case '$map':
      return new Map(content.items().map((entry) => pair(entry).map(decode) as [unknown, unknown]));
  }
  const decoded = decodeSpelling(tag, content);
  if (decoded !== undefined) return decoded;
  throw field.fault(`${describe(tag)} is no known tag. For an object with this key, write {"$object": {…}}.`);
}

/** A value that is spelt as text, or undefined for another tag. */
function decodeSpelling(tag: string, content: JsonField): unknown {
  const name = tag.slice(1);
  try {
    if (name === 'bigint') return BigInt(content.name());
    if (name === 'url') return new URL(content.text());
    if (name === 'regexp') return new RegExp(pair(content)[0].text(), pair(content)[1].text());
    if (name === 'date') return content.value === null ? new Date(NaN) : parseDate(content.text());
    if (name === 'ArrayBuffer') return fromBase64(content.text());
    if (name === 'Buffer') return Buffer.from(fromBase64(content.text()));
    if (!Object.hasOwn(VIEWS, name)) return undefined;
    const View: new (buffer: ArrayBuffer) => ArrayBufferView = VIEWS[name as keyof typeof VIEWS];
    return new View(fromBase64(content.text()));
  } catch {
    throw content.mismatch(name === 'date' ? 'a time such as "2024-01-31T12:00:00Z"' : `a valid ${name}`);
  }
}

/** Any other spelling would depend on the reader's time zone or habits. */
function parseDate(text: string): Date {
  const date = new Date(text);
  if (/^[-+]?\d+-\d\d-\d\d([T ].*(Z|[-+]\d\d:?\d\d))?$/.test(text) && !Number.isNaN(date.getTime())) return date;
  throw new RangeError(text);
}

function tagOf(field: JsonField): string | undefined {
  const keys = field.isObject ? Object.keys(field.object()) : [];
  return keys.length === 1 && keys[0].startsWith('$') ? keys[0] : undefined;
}

function pair(field: JsonField): JsonField[] {
  const items = field.items();
  if (items.length !== 2) throw field.mismatch('a pair');
  return items;
}
