import { builtInClassOf } from 'dagwright/core';
import { MARK, type Fields } from './marks.js';

/** Structured clone recurses, and a thread's stack is deeper than the stack that must read what it wrote. */
export const DEEPEST = 1500;

/** Whether these values can be sent as they are: primitives, and arrays and records of the same. */
export function arePlain(values: readonly unknown[]): boolean {
  let seen: Set<object> | undefined;
  try {
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (typeof value !== 'number' && !isPlain(value, (seen ??= new Set()), 0)) return false;
    }
    return true;
  } catch {
    // A getter threw, which packing will explain.
    return false;
  }
}

function isPlain(value: unknown, seen: Set<object>, depth: number): boolean {
  if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol';
  if (value === null || seen.has(value)) return true;
  if (depth === DEEPEST) return false;
  seen.add(value);
  const builtIn = builtInClassOf(value);
  if (builtIn === 'Array') {
    const list = value as unknown[];
    for (let i = 0; i < list.length; i++) {
      if (typeof list[i] !== 'number' && !isPlain(list[i], seen, depth + 1)) return false;
    }
    return true;
  }
  if (builtIn !== 'Object') return builtIn === 'Date';
  for (const key in value) if (key === MARK || !isPlain((value as Fields)[key], seen, depth + 1)) return false;
  return true;
}
