import { classOf, describe, kindOf, quote, type RegisteredClass } from 'dagwright/core';
import { bytesOf, isBuffer, isDetached, tagOf } from './binary.js';
import type { Codec } from './codec.js';
import type { BufferTransfer } from './buffer-transfer.js';
import { isBulky } from './is-bulky.js';
import { arePlain, DEEPEST } from './is-plain.js';
import { isLongListOfNumbers, namedKeysOf } from './lists.js';
import { MARK, setField, type Fields, type Mark } from './marks.js';
import { encodeParts } from './wire.js';

const LONGEST_PATH = 12;
export const ERROR_BASES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, AggregateError];

/** A part of a value that cannot be sent, and where it sits. */
export class Unsendable extends Error {
  readonly #steps: string[] = [];

  /** Such as `the function f at .handlers[2]`. */
  get phrase(): string {
    const steps = this.#steps.slice(-LONGEST_PATH).reverse();
    const rest = this.#steps.length > LONGEST_PATH ? '…' : '';
    return steps.length === 0 ? `it is ${this.message}` : `it holds ${this.message} at ${steps.join('')}${rest}`;
  }

  static from(thrown: unknown): Unsendable {
    if (thrown instanceof Unsendable) return thrown;
    return new Unsendable(`something that cannot be copied (${describe(thrown)})`);
  }

  under(key: string | number): this {
    if (typeof key === 'number') this.#steps.push(`[${key}]`);
    else this.#steps.push(/^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${quote(key)}]`);
    return this;
  }
}

export interface Packing {
  readonly codec?: Codec | undefined;
  readonly buffers?: BufferTransfer | undefined;
  /** The values are packed already, and only their buffers need preparing. */
  readonly relaying?: boolean | undefined;
  /** Bulky values become bytes. Reading millions of objects would keep a worker process from its heartbeats. */
  readonly sealing?: boolean | undefined;
}

/** Copies the values of one message into a form that survives the journey. It never changes them. */
export class Packer {
  /** The indexes of the values that share an object or a buffer with another. */
  readonly overlapping = new Set<number>();
  /** Some value holds an object such as a Blob, which a port can carry and bytes may not. */
  holdsExotic = false;
  readonly #codec: Codec | undefined;
  readonly #buffers: BufferTransfer | undefined;
  readonly #relaying: boolean;
  readonly #sealing: boolean;
  readonly #copies = new Map<object, unknown>();
  readonly #owners = new Map<object, number>();
  readonly #encoding = new Set<object>();
  #index = 0;
  #depth = 0;
  /** Within an error, what cannot be sent is described instead: a failure must arrive, whatever it holds. */
  #lenient = false;

  constructor({ codec, buffers, relaying = false, sealing = false }: Packing = {}) {
    this.#sealing = sealing;
    this.#codec = codec;
    this.#buffers = buffers;
    this.#relaying = relaying;
  }

  /** Throws an Unsendable. */
  pack(value: unknown, index: number): unknown {
    this.#index = index;
    try {
      const isData = typeof value === 'object' && value !== null && !(value instanceof Error);
      if (isData && this.#codec !== undefined) return this.#bytes(value, this.#codec);
      if (isData && this.#sealing && isBulky(value)) return this.#seal(value);
      return arePlain([value]) ? value : this.#value(value);
    } catch (thrown) {
      this.#copies.clear();
      this.#encoding.clear();
      this.#depth = 0;
      throw Unsendable.from(thrown);
    }
  }

  #value(value: unknown): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') throw new Unsendable(describe(value));
    if (typeof value !== 'object' || value === null) return value;
    this.#noteOwner(value);
    if (this.#encoding.has(value)) throw new Unsendable(`a cycle through ${describe(value)}, which has an "encode"`);
    const known = this.#copies.get(value);
    if (known !== undefined) return known;
    if (this.#depth === DEEPEST) throw new Unsendable(`more than ${DEEPEST} levels of nesting`);
    this.#depth++;
    try {
      return this.#object(value);
    } finally {
      this.#depth--;
    }
  }

  #bytes(value: object, codec: Codec): Mark {
    const encoded = codec.encode(value);
    if (!ArrayBuffer.isView(encoded))
      throw new Error(`codec ${quote(codec.name)} gave ${describe(encoded)}, not bytes`);
    // A codec may use its buffer again.
    return {
      [MARK]: 'encoded',
      bytes: this.#buffers?.copy(bytesOf(encoded), this.#index) ?? bytesOf(encoded).slice(),
    };
  }

  #seal(value: object): Mark {
    const [envelope, ...attachments] = encodeParts(new Packer().pack(value, -1));
    const head = this.#buffers?.copy(envelope, this.#index) ?? envelope;
    return { [MARK]: 'sealed', parts: [head, ...attachments.map((buffer) => this.#view(buffer) as Uint8Array)] };
  }

  #member(holder: object, key: string | number): unknown {
    try {
      return this.#value((holder as Fields)[key]);
    } catch (thrown) {
      const unsendable = Unsendable.from(thrown);
      if (this.#lenient) return `[${unsendable.message}]`;
      throw unsendable.under(key);
    }
  }

  #object(value: object): unknown {
    const registered = classOf(value);
    if (registered?.encode !== undefined) return this.#encoded(value, registered.name, registered.encode);
    const kind = kindOf(value);
    if (kind === 'view') return this.#remember(value, this.#view(value as ArrayBufferView));
    if (kind === 'array' && isLongListOfNumbers(value as unknown[])) return this.#remember(value, value);
    if (kind === 'array') return this.#list(value as unknown[], this.#remember(value, []));
    if (kind === 'error') return this.#error(value as Error, registered);
    if (registered !== undefined) {
      const mark = this.#remember(value, { [MARK]: 'instance', class: registered.name, data: {} } satisfies Mark);
      this.#fields(value, Object.keys(value), mark.data);
      return mark;
    }
    if (kind === 'object') return this.#other(value);
    if (kind === 'map') {
      const copy = this.#remember(value, new Map());
      for (const [key, member] of this.#list([...(value as Map<unknown, unknown>)], []) as unknown[][]) {
        copy.set(key, member);
      }
      return copy;
    }
    if (kind === 'set') {
      const copy = this.#remember(value, new Set());
      for (const member of this.#list([...(value as Set<unknown>)], [])) copy.add(member);
      return copy;
    }
    if (kind === 'arrayBuffer') {
      this.#checkBuffer(value as ArrayBuffer);
      return this.#buffers?.buffer(value as ArrayBuffer, this.#index) ?? value;
    }
    // A date or a regular expression, which structured clone copies as it is.
    return value;
  }

  #other(value: object): unknown {
    const tag = tagOf(value);
    if (tag === 'Object') return this.#record(value);
    // Node 20 clones a URL as an empty object.
    return tag === 'URL' ? this.#encoded(value, 'URL', String) : this.#exotic(value, tag);
  }

  #view(view: ArrayBufferView): unknown {
    this.#checkBuffer(view.buffer);
    if (view.byteLength === view.buffer.byteLength) this.#noteOwner(view.buffer);
    const handed = this.#buffers?.view(view, this.#index) ?? view;
    return isBuffer(view) && !this.#relaying ? ({ [MARK]: 'buffer', bytes: bytesOf(handed) } satisfies Mark) : handed;
  }

  #checkBuffer(buffer: ArrayBufferLike): void {
    if (!isDetached(buffer)) return;
    throw new Unsendable(
      'a buffer that was moved to another thread (a task that keeps what it returns must not say move: true)',
    );
  }

  #list(list: readonly unknown[], copy: unknown[]): unknown[] {
    for (let i = 0; i < list.length; i++) {
      if (typeof list[i] === 'number') copy[i] = list[i];
      else if (i in list) copy[i] = this.#member(list, i);
    }
    copy.length = list.length;
    this.#fields(list, namedKeysOf(list), copy as unknown as Fields);
    return copy;
  }

  #record(record: object): unknown {
    if (this.#relaying || !Object.hasOwn(record, MARK)) {
      return this.#fields(record, Object.keys(record), this.#remember(record, {}));
    }
    const entries: [string, unknown][] = [];
    const mark = this.#remember(record, { [MARK]: 'record', entries } satisfies Mark);
    for (const key of Object.keys(record)) entries.push([key, this.#member(record, key)]);
    return mark;
  }

  #fields(source: object, keys: readonly string[], copy: Fields): Fields {
    for (const key of keys) {
      if (key === '__proto__') setField(copy, key, this.#member(source, key));
      else copy[key] = this.#member(source, key);
    }
    return copy;
  }

  #error(error: Error, registered: RegisteredClass | undefined): Mark {
    // A DOMException has all of these on its prototype.
    const inherited = ['name', 'message', 'stack', 'code'].filter((key) => key in error);
    const keys = [...new Set([...inherited, ...Object.getOwnPropertyNames(error)])];
    const mark = this.#remember(error, {
      [MARK]: 'error',
      base: ERROR_BASES.find((base) => error instanceof base)?.name ?? 'Error',
      class: registered?.name,
      fields: {},
      hidden: keys.filter((key) => !Object.prototype.propertyIsEnumerable.call(error, key)),
    } satisfies Mark);
    const lenient = this.#lenient;
    this.#lenient = true;
    this.#fields(error, keys, mark.fields);
    this.#lenient = lenient;
    return mark;
  }

  #encoded(instance: object, name: string, encode: (instance: object) => unknown): Mark {
    this.#encoding.add(instance);
    try {
      return this.#remember(instance, { [MARK]: 'instance', class: name, data: this.#value(encode(instance)) });
    } finally {
      this.#encoding.delete(instance);
    }
  }

  /** A Blob or a boxed number, which can be cloned; a promise, which cannot; or a class that has a tag of its own. */
  #exotic(value: object, tag: string): unknown {
    if (Object.keys(value).length > 0 && tag !== 'String' && tag !== 'Promise') return this.#record(value);
    try {
      structuredClone(value);
      this.holdsExotic = true;
      return value;
    } catch {
      throw new Unsendable(`an instance of ${tag}`);
    }
  }

  #remember<Copy>(original: object, copy: Copy): Copy {
    this.#copies.set(original, copy);
    return copy;
  }

  #noteOwner(part: object): void {
    if (this.#buffers === undefined) return;
    const owner = this.#owners.get(part);
    if (owner === undefined) this.#owners.set(part, this.#index);
    else if (owner !== this.#index) this.overlapping.add(owner).add(this.#index);
  }
}
