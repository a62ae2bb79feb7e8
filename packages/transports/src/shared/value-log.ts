/*
 * Small plain values, written to shared memory. An impure call's result must outlive its thread before the next call
 * starts; a message for each costs about 10 µs, and this about a fiftieth of that. The log is read only after a recall
 * or a crash.
 */
import { builtInClassOf } from 'dagwright/core';
import { setField, type Fields } from '../encoding/marks.js';

const UNDEFINED = 0;
const NULL = 1;
const TRUE = 2;
const FALSE = 3;
const NUMBER = 4;
const STRING = 5;
const BIGINT = 6;
const ARRAY = 7;
const RECORD = 8;
const BUFFER = 9;
const FLOATS = 10;

/** In words of 16 bits. Beyond this, a message is as cheap. */
const LARGEST_ENTRY = 1024;
const DEEPEST = 8;
const FULL = -1;

export class ValueLog {
  readonly #words: Uint16Array;
  readonly #view: DataView;
  #end = 0;
  #at = 0;

  constructor(memory: SharedArrayBuffer, offset: number) {
    this.#words = new Uint16Array(memory, offset);
    this.#view = new DataView(memory, offset);
  }

  /** Writes a value at a place, and gives the place after it, or -1 if it is too large or not plain. */
  write(value: unknown, at: number): number {
    this.#end = Math.min(this.#words.length, at + LARGEST_ENTRY);
    try {
      return this.#write(value, at, 0);
    } catch {
      // A getter threw.
      return FULL;
    }
  }

  read(at: number): unknown {
    this.#at = at;
    return this.#read();
  }

  #write(value: unknown, at: number, depth: number): number {
    if (at === FULL || at + 5 > this.#end) return FULL;
    switch (typeof value) {
      case 'number':
        this.#words[at] = NUMBER;
        this.#view.setFloat64(2 * at + 2, value, true);
        return at + 5;
      case 'string':
        return this.#text(STRING, value, at);
      case 'bigint':
        return this.#text(BIGINT, String(value), at);
      case 'boolean':
      case 'undefined':
        this.#words[at] = value === undefined ? UNDEFINED : value ? TRUE : FALSE;
        return at + 1;
      case 'object':
        if (value !== null) return depth === DEEPEST ? FULL : this.#object(value, at, depth + 1);
        this.#words[at] = NULL;
        return at + 1;
      default:
        return FULL;
    }
  }

  #object(value: object, start: number, depth: number): number {
    const builtIn = builtInClassOf(value);
    let at = start + 2;
    let count = 0;
    if (builtIn === 'Object') {
      this.#words[start] = RECORD;
      for (const key in value) {
        at = this.#write((value as Fields)[key], this.#text(STRING, key, at), depth);
        if (at === FULL) return FULL;
        count++;
      }
    } else if (builtIn === 'Array' || builtIn === 'Float64Array') {
      const list = value as unknown[];
      if (at + list.length > this.#end || (builtIn !== 'Array' && !isOwnMemory(value))) return FULL;
      this.#words[start] = builtIn === 'Array' ? ARRAY : FLOATS;
      for (; count < list.length && at !== FULL; count++)
        at = count in list ? this.#write(list[count], at, depth) : FULL;
    } else if (builtIn === 'Buffer') {
      count = (value as Buffer).length;
      if (at + count > this.#end || !isOwnMemory(value)) return FULL;
      this.#words[start] = BUFFER;
      this.#words.set(value as Buffer, at);
      at += count;
    } else {
      return FULL;
    }
    this.#words[start + 1] = count;
    return at;
  }

  #text(tag: number, text: string, at: number): number {
    if (at + 2 + text.length > this.#end) return FULL;
    const words = this.#words;
    words[at++] = tag;
    words[at++] = text.length;
    for (let i = 0; i < text.length; i++) words[at++] = text.charCodeAt(i);
    return at;
  }

  #read(): unknown {
    const tag = this.#words[this.#at++];
    if (tag < NUMBER) return [undefined, null, true, false][tag];
    if (tag === NUMBER) return this.#view.getFloat64(2 * (this.#at += 4) - 8, true);
    const length = this.#words[this.#at++];
    if (tag === ARRAY) return Array.from({ length }, () => this.#read());
    if (tag === FLOATS) return Float64Array.from({ length }, () => this.#read() as number);
    if (tag === RECORD) {
      const record = {};
      for (let i = 0; i < length; i++) setField(record, this.#read() as string, this.#read());
      return record;
    }
    const words = this.#words.subarray(this.#at, (this.#at += length));
    if (tag === BUFFER) return Buffer.from(Uint8Array.from(words).buffer);
    return tag === STRING ? String.fromCharCode(...words) : BigInt(String.fromCharCode(...words));
  }
}

/** A view that is empty may be detached, and one on shared memory must stay on it. */
function isOwnMemory(view: object): boolean {
  return (view as ArrayBufferView).byteLength > 0 && (view as ArrayBufferView).buffer instanceof ArrayBuffer;
}
