import { builtInClassOf } from './kind-of.js';

/** Deeper than this, a value could not be sent to a worker either. */
const DEEPEST = 1500;

const MOST_SMALL_MEMBERS = 64;
const MOST_SMALL_BYTES = 1024;

/**
 * A copy of the buffers, dates, arrays, records, maps and sets in a value. Whatever else it holds stays the same object, since
 * the calling thread's values need not be cloneable.
 */
export function copyData(value: unknown, copies = new Map<object, unknown>()): unknown {
  const fillers: (() => void)[] = [];
  const copy = copyPart(value, copies, fillers, 0);
  for (const fill of fillers) fill();
  return copy;
}

/**
 * A set's members and a map's keys are found by their identity. So each stays itself, unless the value holds it elsewhere
 * too, and then it is that copy. `fillers` put them in once that is known.
 */
function copyPart(value: unknown, copies: Map<object, unknown>, fillers: (() => void)[], depth: number): unknown {
  if (typeof value !== 'object' || value === null || depth === DEEPEST) return value;
  if (copies.has(value)) return copies.get(value);
  const remember = <Copy>(copy: Copy): Copy => (copies.set(value, copy), copy);
  const copyOf = (member: unknown): unknown => copyPart(member, copies, fillers, depth + 1);
  const keyOf = (key: unknown): unknown => copies.get(key as object) ?? key;
  const type = builtInClassOf(value);
  if (type === 'ArrayBuffer') return remember((value as ArrayBuffer).slice(0));
  if (type !== undefined && ArrayBuffer.isView(value)) return remember(copyOfView(value, type));
  if (type === 'Date') return remember(new Date(value as Date));
  if (type === 'Set') {
    const set = remember(new Set());
    fillers.push(() => (value as Set<unknown>).forEach((member) => set.add(keyOf(member))));
    return set;
  }
  if (type === 'Map') {
    const map = remember(new Map());
    const entries = Array.from(value as Map<unknown, unknown>, ([key, member]) => [key, copyOf(member)]);
    fillers.push(() => entries.forEach(([key, member]) => map.set(keyOf(key), member)));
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
