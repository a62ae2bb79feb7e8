/*
 * Small plain values as 16-bit words, written straight into memory that threads may share. A record of a few fields
 * takes about a tenth of the time of structured clone. Whatever would not come back as structured clone gives it is
 * refused: a hole, a list with named fields, an object that occurs twice, an instance of a class.
 */
import { builtInClassOf } from 'dagwright/core';
import { asBuffer, bytesOf, VIEW_TYPES, viewOver } from './binary.js';
import { setField, type Fields } from './marks.js';

const UNDEFINED = 0;
const NULL = 1;
const TRUE = 2;
const FALSE = 3;
const INTEGER = 4;
const NUMBER = 5;
const DATE = 6;
const STRING = 7;
const BIGINT = 8;
const ARRAY = 9;
const RECORD = 10;
const MAP = 11;
const SET = 12;
/** A record with the keys of an earlier one in the same value, as rows have. */
const LIKE_RECORD = 13;
const BUFFER = 14;
/** Followed by one tag for each of VIEW_TYPES. */
const VIEW = 15;
const SIMPLE_VALUES = [undefined, null, true, false];

export const REFUSED = -1;
/** The most words of one value. Lengths must fit in a word, also as bytes. */
export const LARGEST_COMPACT = 16_000;
/** So few cannot be nested too deep to send. */
const MOST_OBJECTS = 1024;
/** Beyond this, V8's own serializer is as quick. */
const LONGEST_LIST = 256;
/** A list is searched sooner than a Set up to this length. */
const MOST_LISTED = 32;
const MOST_KEY_LISTS = 8;
/** A loop is quicker than a call into Node for texts up to these lengths. */
const LONGEST_WRITTEN_IN_A_LOOP = 48;
const LONGEST_READ_IN_A_LOOP = 10;

/** Keys that were read lately, by a hash. Making one afresh, which V8 must then look up, would double a record's time. */
const knownKeys = Array.from({ length: 1024 }, () => '');
/** The same for short texts, which are often tags. */
const knownTexts = [...knownKeys];

export class CompactValues {
  readonly #words: Uint16Array;
  readonly #view: DataView;
  readonly #bytes: Buffer;
  /** The objects of the value that is being written: the first few, and the rest. */
  readonly #seen: object[] = [];
  #seenLater: Set<object> | undefined;
  /** The keys of the first few unlike records of the present value. */
  readonly #keyLists: string[][] = [];
  #keyListCount = 0;
  #end = 0;
  #at = 0;

  constructor(memory: ArrayBufferLike, offset = 0, bytes = memory.byteLength - offset) {
    this.#words = new Uint16Array(memory, offset, bytes / 2);
    this.#view = new DataView(memory, offset, bytes);
    this.#bytes = Buffer.from(memory, offset, bytes);
  }

  /** Writes a value in at most `room` words from `at` on. Gives the place after it, or REFUSED. */
  write(value: unknown, at: number, room = LARGEST_COMPACT): number {
    return this.#attempt(value, at, room, 0);
  }

  /** The same for a message's fields. Those that are lists are known to be dense, and to occur nowhere else. */
  writeRow(row: readonly unknown[], at: number): number {
    return this.#attempt(row, at, LARGEST_COMPACT, 2);
  }

  read(at: number): unknown {
    this.#at = at;
    this.#keyListCount = 0;
    return this.#read();
  }

  #attempt(value: unknown, at: number, room: number, trusted: number): number {
    this.#end = Math.min(this.#words.length, at + room);
    this.#keyListCount = 0;
    try {
      return this.#writeTrusted(value, at, trusted);
    } catch {
      // A getter threw.
      return REFUSED;
    } finally {
      while (this.#seen.length > 0) this.#seen.pop();
      this.#seenLater = undefined;
    }
  }

  /** Lists down to this depth are not checked. */
  #writeTrusted(value: unknown, start: number, depth: number): number {
    if (depth === 0 || !Array.isArray(value)) return this.#write(value, start);
    if (start + 2 + value.length > this.#end) return REFUSED;
    let at = start + 2;
    this.#words[start] = ARRAY;
    this.#words[start + 1] = value.length;
    for (let i = 0; i < value.length && at !== REFUSED; i++) at = this.#writeTrusted(value[i], at, depth - 1);
    return at;
  }

  #write(value: unknown, at: number): number {
    if (at === REFUSED || at + 5 > this.#end) return REFUSED;
    if (typeof value === 'number') {
      if (!Object.is(value | 0, value)) return this.#writeNumber(NUMBER, value, at);
      this.#words[at] = INTEGER;
      this.#view.setInt32(2 * at + 2, value, true);
      return at + 3;
    }
    if (typeof value === 'string') return this.#writeText(STRING, value, at);
    if (typeof value === 'object' && value !== null) return this.#writeObject(value, at);
    if (typeof value === 'bigint') return this.#writeText(BIGINT, String(value), at);
    if (typeof value === 'function' || typeof value === 'symbol') return REFUSED;
    this.#words[at] = value === undefined ? UNDEFINED : value === null ? NULL : value === true ? TRUE : FALSE;
    return at + 1;
  }

  #writeObject(value: object, start: number): number {
    if (!this.#admit(value)) return REFUSED;
    const builtIn = builtInClassOf(value);
    if (builtIn === 'Object') return this.#writeRecord(value as Fields, start);
    let at = start + 2;
    let count = 0;
    if (builtIn === 'Array') {
      const list = value as unknown[];
      if (list.length > LONGEST_LIST || Object.values(list).length !== list.length) return REFUSED;
      this.#words[start] = ARRAY;
      for (; count < list.length && at !== REFUSED; count++)
        at = count in list ? this.#write(list[count], at) : REFUSED;
    } else if (builtIn === 'Map' || builtIn === 'Set') {
      const collection = value as Map<unknown, unknown>;
      if ((count = collection.size) > LONGEST_LIST) return REFUSED;
      this.#words[start] = builtIn === 'Map' ? MAP : SET;
      collection.forEach((member, key) => (at = this.#write(member, builtIn === 'Map' ? this.#write(key, at) : at)));
    } else if (builtIn === 'Date') {
      return this.#writeNumber(DATE, (value as Date).getTime(), start);
    } else {
      return builtIn !== undefined && ArrayBuffer.isView(value) ? this.#writeView(builtIn, value, start) : REFUSED;
    }
    this.#words[start + 1] = count;
    return at;
  }

  /** False for an object that has occurred before, or is one too many. */
  #admit(value: object): boolean {
    if (this.#seen.includes(value)) return false;
    if (this.#seen.length < MOST_LISTED) return this.#seen.push(value) > 0;
    const later = (this.#seenLater ??= new Set());
    const { size } = later;
    return later.add(value).size > size && MOST_LISTED + size < MOST_OBJECTS;
  }

  #writeRecord(record: Fields, start: number): number {
    const keys = Object.keys(record);
    let like = this.#keyListCount - 1;
    while (like >= 0 && !areSame(this.#keyLists[like], keys)) like--;
    let at = start + 2;
    this.#words[start] = like < 0 ? RECORD : LIKE_RECORD;
    this.#words[start + 1] = like < 0 ? keys.length : like;
    if (like < 0) {
      for (let i = 0; i < keys.length && at !== REFUSED; i++) at = this.#writeText(STRING, keys[i], at);
      this.#noteKeys(keys);
    }
    for (let i = 0; i < keys.length && at !== REFUSED; i++) at = this.#write(record[keys[i]], at);
    return at;
  }

  #noteKeys(keys: string[]): string[] {
    if (this.#keyListCount < MOST_KEY_LISTS) this.#keyLists[this.#keyListCount++] = keys;
    return keys;
  }

  #writeView(type: string, view: ArrayBufferView, at: number): number {
    const { byteLength } = view;
    const end = at + 2 + Math.ceil(byteLength / 2);
    // A view that is empty may be detached, and one on shared memory must stay on it.
    if (end > this.#end || byteLength === 0 || !(view.buffer instanceof ArrayBuffer)) return REFUSED;
    this.#words[at] = type === 'Buffer' ? BUFFER : VIEW + VIEW_TYPES.indexOf(type);
    this.#words[at + 1] = byteLength;
    this.#bytes.set(bytesOf(view), 2 * at + 4);
    return end;
  }

  #writeNumber(tag: number, value: number, at: number): number {
    this.#words[at] = tag;
    this.#view.setFloat64(2 * at + 2, value, true);
    return at + 5;
  }

  #writeText(tag: number, text: string, at: number): number {
    const { length } = text;
    if (at + 2 + length > this.#end) return REFUSED;
    const words = this.#words;
    const view = this.#view;
    words[at++] = tag;
    words[at++] = length;
    if (length > LONGEST_WRITTEN_IN_A_LOOP) this.#bytes.write(text, 2 * at, 2 * length, 'utf16le');
    else for (let i = 0; i < length; i++) view.setUint16(2 * (at + i), text.charCodeAt(i), true);
    return at + length;
  }

  #read(): unknown {
    const tag = this.#words[this.#at++];
    if (tag < INTEGER) return SIMPLE_VALUES[tag];
    if (tag === INTEGER) return this.#view.getInt32(2 * (this.#at += 2) - 4, true);
    if (tag <= DATE) {
      const number = this.#view.getFloat64(2 * (this.#at += 4) - 8, true);
      return tag === NUMBER ? number : new Date(number);
    }
    const length = this.#words[this.#at++];
    if (tag === STRING)
      return length > LONGEST_READ_IN_A_LOOP ? this.#readText(length) : this.#readKnown(length, knownTexts);
    if (tag === RECORD) return this.#readRecord(this.#readKeys(length));
    if (tag === LIKE_RECORD) return this.#readRecord(this.#keyLists[length]);
    if (tag === BIGINT) return BigInt(this.#readText(length));
    if (tag === MAP || tag === SET) return this.#readCollection(tag, length);
    if (tag !== ARRAY) return this.#readView(tag, length);
    // oxlint-disable-next-line unicorn/no-new-array -- An empty array would make room for seventeen.
    const list = new Array<unknown>(length);
    for (let i = 0; i < length; i++) list[i] = this.#read();
    return list;
  }

  #readKeys(count: number): string[] {
    // oxlint-disable-next-line unicorn/no-new-array -- An empty array would make room for seventeen.
    const keys = new Array<string>(count);
    for (let i = 0; i < count; i++) keys[i] = this.#readKnown(this.#words[(this.#at += 2) - 1], knownKeys);
    return this.#noteKeys(keys);
  }

  #readRecord(keys: readonly string[]): Fields {
    const record: Fields = {};
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i];
      if (key === '__proto__') setField(record, key, this.#read());
      else record[key] = this.#read();
    }
    return record;
  }

  #readCollection(tag: number, count: number): Map<unknown, unknown> | Set<unknown> {
    const collection = tag === MAP ? new Map() : new Set();
    for (let i = 0; i < count; i++) {
      if (collection instanceof Map) collection.set(this.#read(), this.#read());
      else collection.add(this.#read());
    }
    return collection;
  }

  #readKnown(length: number, table: string[]): string {
    const view = this.#view;
    const at = this.#at;
    let hash = length;
    for (let i = 0; i < length; i++) hash = (31 * hash + view.getUint16(2 * (at + i), true)) & (table.length - 1);
    const known = table[hash];
    let isKnown = known.length === length;
    for (let i = 0; isKnown && i < length; i++) isKnown = known.charCodeAt(i) === view.getUint16(2 * (at + i), true);
    if (!isKnown) return (table[hash] = this.#readText(length));
    this.#at += length;
    return known;
  }

  #readText(length: number): string {
    const start = 2 * this.#at;
    const end = 2 * (this.#at += length);
    if (length > LONGEST_READ_IN_A_LOOP) return this.#bytes.toString('utf16le', start, end);
    let text = '';
    for (let at = start; at < end; at += 2) text += String.fromCharCode(this.#view.getUint16(at, true));
    return text;
  }

  #readView(tag: number, byteLength: number): ArrayBufferView {
    const bytes = new Uint8Array(this.#bytes.subarray(2 * this.#at, 2 * this.#at + byteLength));
    this.#at += Math.ceil(byteLength / 2);
    return tag === BUFFER ? asBuffer(bytes) : viewOver(VIEW_TYPES[tag - VIEW], bytes.buffer);
  }
}

function areSame(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}
