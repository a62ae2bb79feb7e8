/*
 * The one classification of values, for all that measures, compares, sends or stores them. It has two strengths.
 * `kindOf` says how to reach what an object holds, so a subclass counts as its base. `builtInClassOf` says whether an
 * object can be rebuilt from that alone, so a subclass does not. Both hold for objects of another realm, such as Jest's.
 */

/** `view` is a typed array, a Buffer or a DataView. `object` is all the rest: records, and instances of any class. */
export type ValueKind = 'array' | 'map' | 'set' | 'arrayBuffer' | 'view' | 'date' | 'regExp' | 'error' | 'object';

const KINDS_BY_TAG = new Map<string, ValueKind>([
  ['[object Map]', 'map'],
  ['[object Set]', 'set'],
  ['[object ArrayBuffer]', 'arrayBuffer'],
  ['[object Date]', 'date'],
  ['[object RegExp]', 'regExp'],
  ['[object Error]', 'error'],
]);

/** The kind of an object. An instance of a subclass has the kind of its base. */
export function kindOf(value: object): ValueKind {
  if (Array.isArray(value)) return 'array';
  if (ArrayBuffer.isView(value)) return 'view';
  if (Object.getPrototypeOf(value) === Object.prototype) return 'object';
  if (value instanceof Map) return 'map';
  if (value instanceof Set) return 'set';
  if (value instanceof ArrayBuffer) return 'arrayBuffer';
  if (value instanceof Date) return 'date';
  if (value instanceof RegExp) return 'regExp';
  if (value instanceof Error) return 'error';
  // Reading a tag can run a user's getter, so it is left for objects that `instanceof` knows nothing of.
  if (value instanceof Object) return 'object';
  return KINDS_BY_TAG.get(Object.prototype.toString.call(value)) ?? 'object';
}

const NATIVE_SOURCE = /^function (\w+)\(\) \{\s+\[native code\]\s+\}$/;
/** By prototype. Empty for one that is not built in. */
const classNames = new WeakMap<object, string>();

/**
 * The name of the built-in class of which an object is a direct instance, such as `Object`, `Map`, `Float64Array`,
 * `Buffer` or `URL`. `BareObject` if it has no prototype. Undefined for any other class, subclasses included.
 */
export function builtInClassOf(value: object): string | undefined {
  const prototype = Object.getPrototypeOf(value) as object | null;
  // These are asked about for each member of each result that leaves a thread, and skip the look-up.
  if (prototype === Object.prototype) return 'Object';
  if (prototype === Array.prototype) return 'Array';
  if (prototype === Float64Array.prototype) return 'Float64Array';
  if (prototype === Date.prototype) return 'Date';
  if (prototype === null) return 'BareObject';
  let name = classNames.get(prototype);
  if (name === undefined) classNames.set(prototype, (name = builtInName(prototype)));
  return name === '' ? undefined : name;
}

function builtInName(prototype: object): string {
  // Node writes these two in JavaScript, so their source does not show that they are built in.
  if (prototype === globalThis.Buffer?.prototype) return 'Buffer';
  if (prototype === globalThis.URL?.prototype) return 'URL';
  const { constructor } = prototype;
  const source = constructor?.prototype === prototype ? Function.prototype.toString.call(constructor) : '';
  return NATIVE_SOURCE.exec(source)?.[1] ?? '';
}
