import { Node } from '../base/node.js';

/** How many members are looked at before a value counts as large. */
export const SMALL = 64;

/** Looks for nodes among constants. A large constant is searched once, so that it stays cheap to add again. */
export class NodeFinder {
  /** Large values that held none. */
  #clear: WeakSet<object> | undefined;
  readonly #values: readonly unknown[];
  #members: Set<unknown> | undefined;

  /** `values` have come out of a run, which has no nodes among its values. */
  constructor(values: readonly unknown[] = []) {
    this.#values = values;
  }

  /** Whether it is one of the `values`, or a near member of one. */
  isValue(value: object): boolean {
    if (this.#values.length === 0) return false;
    return this.#values.includes(value) || (this.#members ??= nearMembersOf(this.#values)).has(value);
  }

  /** A node that the object holds, at any depth of arrays, plain objects, maps and sets. */
  find(holder: object): Node | undefined {
    const found = this.#searchStart(holder, SMALL);
    if (typeof found !== 'number') return found;
    return found >= 0 || this.isValue(holder) ? undefined : this.#searchAll(holder);
  }

  #searchAll(holder: object): Node | undefined {
    const pending = [holder];
    const large = new Set<object>();
    for (let next; (next = pending.pop()) !== undefined;) {
      const found = large.has(next) ? 0 : this.#searchStart(next, SMALL);
      if (typeof found !== 'number') return found;
      if (found >= 0 || this.isValue(next)) continue;
      large.add(next);
      for (const member of membersOf(next)) if (typeof member === 'object' && member !== null) pending.push(member);
    }
    for (const value of large) (this.#clear ??= new WeakSet()).add(value);
    return undefined;
  }

  /** A node, or what is left of the budget: less than zero if the search did not get to the end. */
  #searchStart(value: object, budget: number): Node | number {
    if (value instanceof Node) return value;
    if (this.#clear?.has(value) === true) return budget;
    let left = budget;
    for (const member of membersOf(value)) {
      if (--left < 0) break;
      if (typeof member !== 'object' || member === null) continue;
      const found = this.#searchStart(member, left);
      if (typeof found !== 'number') return found;
      left = found;
    }
    return left;
  }
}

function nearMembersOf(values: readonly unknown[]): Set<unknown> {
  const members = new Set(values);
  for (const value of members) {
    if (typeof value !== 'object' || value === null) continue;
    let left = SMALL;
    for (const member of membersOf(value)) {
      if (left-- === 0 || members.size > 4 * SMALL) break;
      members.add(member);
    }
  }
  return members;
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
