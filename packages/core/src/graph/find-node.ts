import { Node } from '../base/node.js';

/** How many members are looked at before a value counts as large. */
const SMALL = 64;

/** Looks for nodes among constants. A large constant is searched once, so that it stays cheap to add again. */
export class NodeFinder {
  /** Large values that held none. Only their first members are looked at again. */
  #clear: WeakSet<object> | undefined;
  readonly #values: readonly unknown[];

  /** `values` have come out of a run, which has no nodes among its values. */
  constructor(values: readonly unknown[] = []) {
    this.#values = values;
  }

  isValue(value: object): boolean {
    return this.#values.includes(value);
  }

  /** A node that the object holds, at any depth of arrays, plain objects, maps and sets. */
  find(holder: object): Node | undefined {
    const found = searchStart(holder, SMALL);
    if (typeof found !== 'number') return found;
    if (found >= 0 || this.isValue(holder) || this.#clear?.has(holder) === true) return undefined;
    const node = this.#searchAll(holder);
    if (node === undefined) (this.#clear ??= new WeakSet()).add(holder);
    return node;
  }

  #searchAll(holder: object): Node | undefined {
    const pending = [holder];
    const seen = new Set<object>();
    for (let next; (next = pending.pop()) !== undefined;) {
      const found = searchStart(next, SMALL);
      if (typeof found !== 'number') return found;
      if (found >= 0 || seen.has(next) || this.isValue(next) || this.#clear?.has(next) === true) continue;
      seen.add(next);
      for (const member of membersOf(next)) if (typeof member === 'object' && member !== null) pending.push(member);
    }
    return undefined;
  }
}

/** A node, or what is left of the budget: less than zero if the search did not get to the end. */
function searchStart(value: object, budget: number): Node | number {
  if (value instanceof Node) return value;
  let left = budget;
  for (const member of membersOf(value)) {
    if (--left < 0) break;
    if (typeof member !== 'object' || member === null) continue;
    const found = searchStart(member, left);
    if (typeof found !== 'number') return found;
    left = found;
  }
  return left;
}

function membersOf(value: object): Iterable<unknown> {
  if (Array.isArray(value)) return value as unknown[];
  if (isRecord(value)) return Object.values(value);
  return value instanceof Set || value instanceof Map ? value.values() : [];
}

export function isRecord(value: object): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}
