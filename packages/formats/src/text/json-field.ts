import { describe, quote, suggest, type ErrorCode, type Resources } from 'dagwright/core';
import { AMOUNT, parseAmount } from './parse-amount.js';

export type JsonPath = (string | number)[];

/** What is wrong with one place in a JSON document. `readJson` adds the line. */
export class JsonFault extends Error {
  constructor(
    readonly path: JsonPath,
    cause: string,
    readonly code: ErrorCode,
  ) {
    super(cause);
  }
}

/** A value in a JSON document that knows its place, so that reading it as the wrong thing blames that place. */
export class JsonField {
  readonly value: unknown;
  readonly #parent: JsonField | undefined;
  readonly #key: string | number;

  constructor(value: unknown, parent?: JsonField, key: string | number = '') {
    this.value = value;
    this.#parent = parent;
    this.#key = key;
  }

  /** Itself, unless it is missing or null. */
  get optional(): this | undefined {
    return this.value === undefined || this.value === null ? undefined : this;
  }

  get isObject(): boolean {
    return typeof this.value === 'object' && this.value !== null && !Array.isArray(this.value);
  }

  get(key: string): JsonField {
    const object = this.object();
    return new JsonField(Object.hasOwn(object, key) ? object[key] : undefined, this, key);
  }

  object(): Record<string, unknown> {
    if (!this.isObject) throw this.mismatch('an object');
    return this.value as Record<string, unknown>;
  }

  entries(): [string, JsonField][] {
    return Object.keys(this.object()).map((key) => [key, this.get(key)]);
  }

  /** Refuses any other key, since a misspelt one would otherwise be ignored. */
  allowOnly(keys: readonly string[]): void {
    const unknown = Object.keys(this.object()).find((key) => !keys.includes(key));
    if (unknown === undefined) return;
    const remedy = suggest(unknown, keys) || ` The fields are ${keys.join(', ')}.`;
    throw this.get(unknown).fault(`There is no field ${quote(unknown)} here.${remedy}`);
  }

  items(): JsonField[] {
    if (!Array.isArray(this.value)) throw this.mismatch('an array');
    return this.value.map((item: unknown, index) => new JsonField(item, this, index));
  }

  text(): string {
    if (typeof this.value !== 'string') throw this.mismatch('a string');
    return this.value;
  }

  /** Some tools write a name that is all digits as a number. */
  name(): string {
    if (typeof this.value === 'number') {
      if (Math.abs(this.value) <= Number.MAX_SAFE_INTEGER) return String(this.value);
      throw this.fault('This name has too many digits for a number, and would change. Write it in quotes.');
    }
    if (typeof this.value !== 'string' || this.value === '') throw this.mismatch('a string that is not empty');
    return this.value;
  }

  boolean(): boolean {
    if (typeof this.value !== 'boolean') throw this.mismatch('true or false');
    return this.value;
  }

  amount(): number {
    const amount = parseAmount(this.value);
    if (amount === undefined) throw this.mismatch(AMOUNT);
    return amount;
  }

  /** As an amount, but it may be below zero. */
  number(): number {
    const number = typeof this.value === 'string' && this.value.trim() !== '' ? Number(this.value) : this.value;
    if (typeof number !== 'number' || !Number.isFinite(number)) throw this.mismatch('a number');
    return number;
  }

  resources(): Resources {
    return Object.fromEntries(this.entries().map(([name, amount]) => [name, amount.amount()]));
  }

  /** A whole number below `length`. */
  index(length: number): number {
    const index = parseAmount(this.value) ?? NaN;
    if (Number.isInteger(index) && index < length) return index;
    throw this.mismatch(length === Infinity ? 'a whole number' : `an index below ${length}`);
  }

  oneOf<Choice extends string>(choices: readonly Choice[]): Choice {
    if (choices.includes(this.value as Choice)) return this.value as Choice;
    throw this.mismatch(`one of ${choices.map(quote).join(', ')}`);
  }

  mismatch(expected: string): JsonFault {
    const path = this.#path().map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`));
    const place = path.length === 0 ? 'The document' : quote(path.join('').replace(/^\./, ''));
    return this.fault(
      `${place} should be ${expected}, but is ${this.value === undefined ? 'missing' : describe(this.value)}.`,
    );
  }

  fault(cause: string, code: ErrorCode = 'BAD_FILE'): JsonFault {
    return new JsonFault(this.#path(), cause, code);
  }

  #path(): JsonPath {
    return this.#parent === undefined ? [] : [...this.#parent.#path(), this.#key];
  }
}
