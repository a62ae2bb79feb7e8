/*
 * A journal cannot forget a key. When `onChange: 'rerun'` sets records aside, one entry lists their nodes, and from then on
 * the keys of those nodes end with that revision's number. So a crash cannot leave only some of them set aside.
 */
import type { Awaitable } from '../../../base/awaitable.js';
import { all, type Steps } from '../steps.js';
import { idInKey, keyOfRevision } from './journal-entries.js';

/** What the entry of a revision holds. */
export interface Revision {
  /** The ids of the nodes whose records no longer count. */
  readonly nodes: readonly string[];
  /** The ids of the expansions below which none does. */
  readonly children: readonly string[];
}

const suffixOf = (number: number | undefined): string => (number === undefined ? '' : ` r${number}`);

const suffixIn = (key: string): string => key.slice(key.lastIndexOf('"') + 1);

/** The numbers of tries that a node's key ends with, without those of revisions. */
export const triesIn = (key: string): string => suffixIn(key).replaceAll(/ r\d+/g, '');

export class Revisions {
  #count = 0;
  /** By id, the latest that named it. */
  readonly #ofNodes = new Map<string, number>();
  readonly #ofChildren = new Map<string, number>();

  *read(keys: ReadonlySet<string>, load: (key: string) => Awaitable<{ readonly value: unknown }>): Steps<this> {
    const own: string[] = [];
    while (keys.has(keyOfRevision(own.length + 1))) own.push(keyOfRevision(own.length + 1));
    for (const entry of yield* all(own, load)) this.add(entry!.value as Revision);
    return this;
  }

  /** Gives the key of its entry. */
  add({ nodes, children }: Revision): string {
    this.#count++;
    for (const id of nodes) this.#ofNodes.set(id, this.#count);
    for (const id of children) this.#ofChildren.set(id, this.#count);
    return keyOfRevision(this.#count);
  }

  suffixOfNode(id: string): string {
    return this.#count === 0 ? '' : suffixOf(this.#ofNodes.get(id));
  }

  suffixBelow(expansion: string): string {
    return this.#count === 0 ? '' : suffixOf(this.#ofChildren.get(expansion));
  }

  /** For one who has the key of a node's record, and not its graph. */
  isSetAside(key: string): boolean {
    if (this.#count === 0) return false;
    const id = idInKey(key);
    const numbers = Array.from(suffixIn(key).matchAll(/r(\d+)/g), ([, number]) => Number(number));
    const above = Array.from(id.matchAll(/\//g), ({ index }) => this.#ofChildren.get(id.slice(0, index)));
    return [this.#ofNodes.get(id), ...above].some((number = 0) => number > Math.max(0, ...numbers));
  }
}
