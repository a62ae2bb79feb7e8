import { kindOf } from './kind-of.js';

const WORD = 8;
/** How many members are looked at. The rest of a large value is taken to be like them. */
const SAMPLE = 64;
const DEPTH = 4;

/** About how many bytes a value takes to send. Exact for buffers, and quick whatever the value. */
export function sizeOf(value: unknown): number {
  if (typeof value !== 'object' && typeof value !== 'string') return value === undefined ? 0 : WORD;
  try {
    return measure(value, DEPTH, SAMPLE);
  } catch {
    // A getter or a proxy threw.
    return WORD;
  }
}

function measure(value: unknown, depth: number, sample: number): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return WORD;
  const kind = kindOf(value);
  if (kind === 'view' || kind === 'arrayBuffer') return (value as ArrayBuffer).byteLength;
  if (depth === 0) return WORD;
  const isCollection = kind === 'array' || kind === 'map' || kind === 'set';
  const members = isCollection ? (value as unknown[] | Map<unknown, unknown> | Set<unknown>) : Object.values(value);
  let bytes = 0;
  let seen = 0;
  for (const member of members) {
    bytes += measure(member, depth - 1, Math.max(4, sample >> 2));
    if (++seen === sample) break;
  }
  return seen === 0 ? 0 : Math.round((bytes / seen) * (Array.isArray(members) ? members.length : members.size));
}
