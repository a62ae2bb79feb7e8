import { builtInClassOf } from './kind-of.js';

/** Deeper than this, a value could not be sent to a worker either. */
const DEEPEST = 1500;

const MOST_SMALL_MEMBERS = 64;
const MOST_SMALL_BYTES = 1024;

/**
 * A copy of the buffers, dates, arrays, records, maps and sets in a value. Whatever else it holds stays the same object, since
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
  if (type === 'Date') return remember(new Date(value as Date));
  // Members and keys are found by their identity, so they keep it.
  if (type === 'Set') return remember(new Set(value as Set<unknown>));
  if (type === 'Map') {
    const map = remember(new Map());
    for (const [key, member] of value as Map<unknown, unknown>) map.set(key, copyOf(member));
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

/** Whether `copyData` is quick, and leaves no object of the value the same. */
export function isSmallData(value: unknown): boolean {
  if (typeof value !== 'object') return true;
  const found: unknown[] = [value];
  try {
    for (const member of found) {
      if (typeof member !== 'object' || member === null) continue;
      const type = builtInClassOf(member);
      if (type === 'Object' || type === 'Array') {
        const members = type === 'Array' ? (member as unknown[]) : Object.values(member);
        if (found.length + members.length > MOST_SMALL_MEMBERS) return false;
        found.push(...members);
      } else if (type !== 'Date' && !(type !== undefined && ArrayBuffer.isView(member) && isQuickToCopy(member))) {
        return false;
      }
    }
    return true;
  } catch {
    // A getter threw.
    return false;
  }
}

/** An empty view may be detached. */
function isQuickToCopy({ buffer, byteLength }: ArrayBufferView): boolean {
  return byteLength > 0 && (byteLength <= MOST_SMALL_BYTES || builtInClassOf(buffer) === 'SharedArrayBuffer');
}
