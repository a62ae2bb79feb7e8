import { classNamed, DagwrightError, describe, kindOf, quote } from 'dagwright/core';
import { asBuffer } from './binary.js';
import type { Codec } from './codec.js';
import { MARK, setField, type Fields, type Mark } from './marks.js';
import { isLongListOfNumbers, namedKeysOf } from './lists.js';
import { ERROR_BASES, Unsendable } from './packer.js';
import { decodeParts } from './wire.js';

const ERROR_PROTOTYPES = new Map<string, object>(ERROR_BASES.map(({ name, prototype }) => [name, prototype]));

/** Puts values back in the place of their marks, within the values of one message, which it changes. */
export class Unpacker {
  readonly #done = new Map<object, unknown>();
  readonly #codec: Codec | undefined;

  constructor(codec?: Codec) {
    this.#codec = codec;
  }

  /** Throws an Unsendable. */
  unpack(value: unknown): unknown {
    try {
      return this.#value(value);
    } catch (thrown) {
      this.#done.clear();
      throw Unsendable.from(thrown);
    }
  }

  #value(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    const kind = kindOf(value);
    if (kind === 'view') return value;
    if (this.#done.has(value)) return this.#done.get(value);
    if (MARK in value) return this.#remember(value, this.#revive(value as Mark));
    this.#done.set(value, value);
    if (kind === 'array') {
      const list = value as unknown[];
      if (isLongListOfNumbers(list)) return list;
      for (let i = 0; i < list.length; i++) if (typeof list[i] === 'object') list[i] = this.#value(list[i]);
      this.#fields(value as Fields, namedKeysOf(list));
    } else if (kind === 'object') {
      this.#fields(value as Fields, Object.keys(value));
    } else if (kind === 'map') {
      const map = value as Map<unknown, unknown>;
      const entries = Array.from(map, ([key, member]) => [this.#value(key), this.#value(member)]);
      map.clear();
      for (const [key, member] of entries) map.set(key, member);
    } else if (kind === 'set') {
      const set = value as Set<unknown>;
      const members = Array.from(set, (member) => this.#value(member));
      set.clear();
      for (const member of members) set.add(member);
    }
    return value;
  }

  #fields(record: Fields, keys: readonly string[]): void {
    for (const key of keys) if (typeof record[key] === 'object') record[key] = this.#value(record[key]);
  }

  #revive(mark: Mark): unknown {
    switch (mark[MARK]) {
      case 'buffer':
        return asBuffer(mark.bytes);
      case 'encoded':
        return this.#codec!.decode(asBuffer(mark.bytes));
      case 'sealed':
        return this.#value(decodeParts(mark.parts));
      case 'record':
        return this.#fill(this.#remember(mark, {}), mark.entries);
      case 'instance':
        return this.#instance(mark, mark.class, mark.data);
      case 'error': {
        const base = mark.fields.name === 'DagwrightError' ? DagwrightError.prototype : ERROR_PROTOTYPES.get(mark.base);
        const prototype = (mark.class === undefined ? undefined : classNamed(mark.class)?.prototype) ?? base;
        const error = Object.setPrototypeOf(new Error(), prototype ?? Error.prototype) as Error;
        return this.#fill(this.#remember(mark, error), Object.entries(mark.fields), mark.hidden);
      }
    }
  }

  #instance(mark: Mark, name: string, data: unknown): unknown {
    const registered = classNamed(name);
    if (registered === undefined) {
      if (name === 'URL') return new URL(data as string);
      throw new Unsendable(
        `or holds an instance of ${quote(name)}, for which the receiver has not called registerClass()`,
      );
    }
    if (registered.decode === undefined) {
      const instance = this.#remember(mark, Object.create(registered.prototype) as object);
      return this.#fill(instance, Object.entries(data as Fields));
    }
    const unpacked = this.#value(data);
    try {
      return registered.decode(unpacked);
    } catch (thrown) {
      throw new Unsendable(`or holds an instance of ${quote(name)}, whose "decode" threw (${describe(thrown)})`);
    }
  }

  #fill(target: object, entries: readonly [string, unknown][], hidden: readonly string[] = []): object {
    for (const [key, member] of entries) setField(target, key, this.#value(member), !hidden.includes(key));
    return target;
  }

  #remember<Value>(mark: object, value: Value): Value {
    this.#done.set(mark, value);
    return value;
  }
}
