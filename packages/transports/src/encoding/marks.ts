/*
 * Structured clone and codecs lose what some values are: a Buffer, an error's fields, an instance of a user's class.
 * Packing puts a mark in the place of each, which is a plain record, and unpacking puts the value back.
 */

export const MARK = '\0dagwright';

export type Mark =
  | { [MARK]: 'buffer'; bytes: Uint8Array }
  | { [MARK]: 'encoded'; bytes: Uint8Array }
  /** A packed value as bytes, so that a worker process passes it on without reading it. */
  | { [MARK]: 'sealed'; parts: Uint8Array[] }
  | { [MARK]: 'error'; base: string; class: string | undefined; fields: Fields; hidden: string[] }
  | { [MARK]: 'instance'; class: string; data: unknown }
  /** A user's own record that happens to have the key of a mark. */
  | { [MARK]: 'record'; entries: [string, unknown][] };

export type Fields = Record<string, unknown>;

/** Assigns as a literal would, so that a key `__proto__` stays a key. */
export function setField(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
