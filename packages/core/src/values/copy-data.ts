import { builtInClassOf } from './kind-of.js';

/** Deeper than this, a value could not be sent to a worker either. */
const DEEPEST = 1500;

/**
 * A copy of the buffers, arrays, records, maps and sets in a value. Whatever else it holds stays the same object, since
 * the calling thread's values need not be cloneable.
 */
export function copyData(value: unknown, copies = new Map<object, unknown>(), depth = 0): unknown {
  if (typeof value !== 'object' || value === null || depth === DEEPEST) return value;
  if (copies.has(value)) return copies.get(value);
  const remember = <Copy>(copy: Copy): Copy => (copies.set(value, copy), copy);
  const copyOf = (member: unknown): unknown => copyData(member, copies, depth + 1);
  const type = builtInClassOf(value);
  if (type === 'ArrayBuffer') return remember((value as ArrayBuffer).slice(0));
  if (type !== undefined && ArrayBuffer.isView(value)) return remember(copyOfView(value, type));
  if (type === 'Set') {
    const set = remember(new Set());
    for (const member of value as Set<unknown>) set.add(copyOf(member));
    return set;
  }
  if (type === 'Map') {
    const map = remember(new Map());
    for (const [key, member] of value as Map<unknown, unknown>) map.set(copyOf(key), copyOf(member));
    return map;
  }
  if (type !== 'Object' && type !== 'Array') return value;
  const copy = remember(
    type === 'Array' ? Object.assign([], value, { length: (value as unknown[]).length }) : { ...value },
  ) as Record<string, unknown>;
  for (const key of Object.keys(copy)) copy[key] = copyOf(copy[key]);
  return copy;
}

function copyOfView(view: ArrayBufferView, type: string): ArrayBufferView {
  const { buffer, byteOffset, byteLength } = view;
  if (builtInClassOf(buffer) === 'SharedArrayBuffer') return view;
  const bytes = buffer.slice(byteOffset, byteOffset + byteLength);
  return type === 'Buffer'
    ? Buffer.from(bytes)
    : new (view.constructor as new (bytes: ArrayBufferLike) => ArrayBufferView)(bytes);
}
