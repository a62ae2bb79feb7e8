import { builtInClassOf } from '../../values/kind-of.js';
import { isList } from './columns.js';

/** The most objects that are looked at in a value, and the most items in each. */
const WATCHED = 64;

/** Tells whether a function writes over the first value that it has returned. It sees only a sample of its numbers. */
export class ResultWatch {
  #first: { readonly value: unknown; readonly numbers: string } | undefined;
  #hasChanged = false;

  /** Takes each value as it is returned. */
  see(value: unknown): void {
    if (this.#first === undefined) this.#first = { value, numbers: numbersIn(value) };
    else this.hasChanged();
  }

  hasChanged(): boolean {
    return (this.#hasChanged ||= this.#first !== undefined && this.#first.numbers !== numbersIn(this.#first.value));
  }
}

function numbersIn(value: unknown): string {
  const objects = typeof value === 'object' && value !== null ? [value] : [];
  const numbers: number[] = [];
  for (const object of objects) {
    for (const item of itemsOf(object)) {
      if (typeof item === 'number') numbers.push(item);
      else if (objects.length < WATCHED && isData(item)) objects.push(item);
    }
  }
  return numbers.join();
}

/** It calls no getter. */
function itemsOf(object: object): unknown[] {
  if (isList(object)) return Array.prototype.slice.call(object, 0, WATCHED) as unknown[];
  const keys = Object.keys(object).slice(0, WATCHED);
  return keys.map((key): unknown => Object.getOwnPropertyDescriptor(object, key)?.value);
}

/** An instance of a class, or an object with methods, may be a handle that all rows share, and free to change. */
function isData(item: unknown): item is object {
  if (typeof item !== 'object' || item === null) return false;
  if (isList(item)) return true;
  const isPlain = ['Object', 'BareObject'].includes(builtInClassOf(item) ?? '');
  return isPlain && !itemsOf(item).some((field) => typeof field === 'function');
}
