/*
 * Hashing a node takes ten times as long as running an empty one. So a run starts from the early keys of the last run of
 * its program, or else of the store's last large graph if that had the same shape, and makes again only those that
 * follow a changed input, constant or task.
 */
import type { Program } from '../../../program/program.js';
import { Unstorable } from '../encoding/write-value.js';
import type { Steps } from '../steps.js';
import type { InputValues, KeyContext } from './key-context.js';
import type { NodeTerms } from './node-terms.js';
import { isCostly } from './value-watch.js';

/** A smaller graph has little to gain, and would push a larger one's memo out. */
const FEWEST_NODES = 32;

/** By node. */
export type Keys = (string | null | undefined)[];

export interface EarlyKeys {
  readonly deep: Keys;
  /** Those of format 1, which are filled in as they are needed. */
  readonly old: Keys;
}

/** Holds no object of the user's but tasks. Once it is remembered, only `old` is written to. */
export interface KeyMemo extends EarlyKeys {
  /** The arrays that two programs must agree on. */
  readonly shape: readonly Int32Array[];
  readonly callees: readonly unknown[];
  /** Marks, by position in `earlyInputs` and in the layout. */
  readonly inputs: readonly unknown[];
  readonly layout: readonly unknown[];
  readonly hasCostlyConstants: boolean;
}

/** A mark is what the memo keeps of a value, to tell whether it has changed: this for a costly one, or else the value. */
class Digest {
  constructor(readonly text: string | undefined) {}
}

const ofPrograms = new WeakMap<Program, KeyMemo>();
const ofStores = new WeakMap<object, KeyMemo>();

export function blankKeys({ view, cached }: KeyContext): EarlyKeys {
  const size = cached.all.length === 0 ? 0 : view.size;
  // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
  return { deep: new Array<undefined>(size), old: new Array<undefined>(size) };
}

export function isWorthAMemo({ cached }: KeyContext): boolean {
  return cached.early.length >= FEWEST_NODES;
}

/** For when the memo has all of its `deep` keys. */
export function rememberKeys(store: object, program: Program, memo: KeyMemo): void {
  ofPrograms.set(program, memo);
  ofStores.set(store, memo);
}

/** The memo for this run, with the keys that still hold. */
export function* recallKeys(store: object, context: KeyContext, terms: NodeTerms, values: InputValues): Steps<KeyMemo> {
  const { program, view, cached } = context;
  const shape = [cached.early, view.edgeStart, view.edges, view.layoutStart];
  const own = ofPrograms.get(program);
  const latest = own ?? ofStores.get(store);
  const last = latest?.shape.every((array, index) => areEqual(array, shape[index])) === true ? latest : undefined;

  const inputs = new Marks(last?.inputs, cached.earlyInputs.length);
  const changed: number[] = [];
  for (let next = 0; (next = markInputs(context, terms, values, inputs, changed, next)) < cached.earlyInputs.length;)
    yield;
  const layout = new Marks(last?.layout, view.layoutStart[view.size]);
  let hasCostlyConstants = false;
  for (const node of own?.hasCostlyConstants === false ? [] : cached.early) {
    let differs = view.callee(node) !== last?.callees[node];
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++) {
      const item = view.layout[at];
      const mark = isCostly(item) ? markOf((kind) => context.constants.termOf(item, kind)) : item;
      if (layout.set(at, mark)) differs = true;
      if (!(mark instanceof Digest)) continue;
      hasCostlyConstants = true;
      yield;
    }
    if (differs && last !== undefined) changed.push(node);
  }
  const keys = last === undefined ? blankKeys(context) : changed.length === 0 ? last : without(last, changed, program);
  const callees = own?.callees ?? Array.from(view.table.callees, (callee) => (typeof callee === 'object' ? callee : 0));
  return { deep: keys.deep, old: keys.old, shape, callees, inputs: inputs.all, layout: layout.all, hasCostlyConstants };
}

/** Adds the inputs that differ to `changed`. Stops after a large one, and gives the next position. */
function markInputs(
  { cached: { earlyInputs } }: KeyContext,
  terms: NodeTerms,
  values: InputValues,
  marks: Marks,
  changed: number[],
  from: number,
): number {
  for (let position = from; position < earlyInputs.length; position++) {
    const node = earlyInputs[position];
    const value = values[node];
    const mark = isCostly(value) ? markOf((kind) => terms.of(node, kind)) : value;
    if (marks.set(position, mark)) changed.push(node);
    if (mark instanceof Digest) return position + 1;
  }
  return earlyInputs.length;
}

/** That of a value which cannot be stored equals no other. */
function markOf(termOf: (kind: 'term' | 'exactTerm') => string): Digest {
  try {
    // The exact term decides the other.
    return new Digest(termOf('exactTerm'));
  } catch (error) {
    if (error instanceof Unstorable) return new Digest(undefined);
    throw error;
  }
}

/** A list of marks that is copied when one first differs. */
class Marks {
  all: unknown[];
  #isShared: boolean;

  constructor(last: readonly unknown[] | undefined, length: number) {
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    this.all = (last as unknown[] | undefined) ?? new Array<unknown>(length);
    this.#isShared = last !== undefined;
  }

  /** Says whether it differs. */
  set(position: number, mark: unknown): boolean {
    const last = this.all[position];
    if (Object.is(last, mark)) return false;
    if (mark instanceof Digest && last instanceof Digest && mark.text !== undefined && mark.text === last.text)
      return false;
    if (this.#isShared) this.all = this.all.slice();
    this.#isShared = false;
    // A function would keep all that it closes over.
    this.all[position] = typeof mark === 'function' ? new Digest(undefined) : mark;
    return true;
  }
}

/** A copy of the keys, less those of the changed nodes and of all that follow them. */
function without(keys: EarlyKeys, changed: number[], { userStart, users }: Program): EarlyKeys {
  const [deep, old] = [keys.deep.slice(), keys.old.slice()];
  for (const node of changed) {
    deep[node] = old[node] = undefined;
    for (let index = userStart[node]; index < userStart[node + 1]; index++) {
      if (deep[users[index]] === undefined) continue;
      deep[users[index]] = undefined;
      changed.push(users[index]);
    }
  }
  return { deep, old };
}

function areEqual(a: Int32Array, b: Int32Array): boolean {
  if (a === b || a.length !== b.length) return a === b;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}
