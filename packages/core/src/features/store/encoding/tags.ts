/*
 * The stored form of a value: a tag, what the tag says below, then its members in turn. Keys are hashes of this form,
 * so equal values must give equal bytes, on every version of Node and in a browser. `node:v8` promises none of that,
 * and drops a class or a symbol key in silence, where this refuses the value.
 */
export const Tag = {
  undefined: 0,
  null: 1,
  false: 2,
  true: 3,
  /** A count. */
  integer: 4,
  /** A float. */
  number: 5,
  /** Text, in hexadecimal. */
  bigint: 6,
  /** Text. */
  string: 7,
  /** For a string with a lone surrogate, which UTF-8 cannot hold: the string's JSON, as text. */
  escaped: 8,
  /** The position of an object among those met so far. */
  reference: 9,
  /** A count of members. */
  array: 10,
  set: 11,
  /** A count of pairs. */
  map: 12,
  object: 13,
  bareObject: 14,
  /** An array with holes or named properties: its length, and a count of pairs. */
  irregularArray: 15,
  /** A position in ERRORS, a count of hidden pairs, and a count of all pairs. The hidden ones come first. */
  error: 16,
  /** A float. */
  date: 17,
  /** The JSON of its source, flags and lastIndex, as text. */
  regExp: 18,
  /** A position in BINARIES, and bytes. */
  binary: 19,
  /** The name of a registered class, as text, and then an `object` or an `error` with the instance's fields. */
  instance: 20,
  /** The name of a registered class, as text. Its one member is what the class's `encode` gave. */
  encoded: 21,
  /** Only in what is hashed, for a large part: its hash, as text. */
  digest: 22,
} as const;

// Positions are stored, so these lists only grow at their ends.
export const ERRORS = [
  'Error',
  'EvalError',
  'RangeError',
  'ReferenceError',
  'SyntaxError',
  'TypeError',
  'URIError',
  'AggregateError',
];

export const BINARIES = [
  'ArrayBuffer',
  'Buffer',
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
];
