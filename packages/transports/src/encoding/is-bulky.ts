const MOST_MEMBERS = 2000;

/** Whether a value has so many members that copying it takes a while. It looks at no more than it must. */
export function isBulky(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const found: unknown[] = [value];
  try {
    for (const holder of found) {
      if (typeof holder !== 'object' || holder === null || ArrayBuffer.isView(holder)) continue;
      const isCollection = Array.isArray(holder) || holder instanceof Map || holder instanceof Set;
      for (const member of isCollection ? holder : Object.values(holder)) {
        if (found.push(member) > MOST_MEMBERS) return true;
      }
    }
  } catch {
    // A getter threw, which packing will explain.
  }
  return false;
}
