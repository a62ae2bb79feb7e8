import { kindOf } from 'dagwright/core';

const MOST_MEMBERS = 2000;

/** Whether a value has so many members that copying it takes a while. It looks at no more than it must. */
export function isBulky(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const found: unknown[] = [value];
  try {
    for (const holder of found) {
      if (typeof holder !== 'object' || holder === null) continue;
      const kind = kindOf(holder);
      if (kind === 'view') continue;
      const isCollection = kind === 'array' || kind === 'map' || kind === 'set';
      for (const member of isCollection ? (holder as Iterable<unknown>) : Object.values(holder)) {
        if (found.push(member) > MOST_MEMBERS) return true;
      }
    }
  } catch {
    // A getter threw, which packing will explain.
  }
  return false;
}
