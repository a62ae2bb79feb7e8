/*
 * Hashing a node takes ten times as long as running an empty one. So a run starts from the early keys of the last run of
 * its program, or else of the store's last large graph if that had the same shape, and makes again only those that
 * follow a changed input, constant or task.
 */
import type { Task } from '../../../graph/task.js';
import type { Program } from '../../../program/program.js';
import { Unstorable } from '../encoding/write-value.js';
import type { Steps } from '../steps.js';
import type { Constants } from './constants.js';
import { codeOf } from './fingerprint.js';
import type { InputValues, KeyContext } from './key-context.js';
import type { NodeTerms } from './node-terms.js';
import { PagedList } from './paged-list.js';
import { isCostly } from './value-watch.js';

/** A smaller graph has little to gain, and would push a larger one's memo out. */
const FEWEST_NODES = 32;

/** By node. */
export type Keys = PagedList<string | null>;

export interface EarlyKeys {
  readonly deep: Keys;
  /** Those of format 1, which are filled in as they are needed. */
  readonly old: Keys;
  /** The nodes whose `deep` keys have yet to be made, each after its arguments. */
  readonly missing: ArrayLike<number>;
}

/** Holds no object of the user's. Once it is remembered, only `old` is written to. */
export interface KeyMemo extends EarlyKeys {
  /** The arrays that two programs must agree on. */
  readonly shape: readonly Int32Array[];
  /** Marks, by position in `earlyInputs`, in `early` and in the layout. */
  readonly inputs: readonly unknown[];
  readonly tasks: readonly unknown[];
  readonly layout: readonly unknown[];
  readonly hasCostlyConstants: boolean;
}

/** A mark is what the memo keeps of a value, to tell whether it has changed: this for a costly one, or else the value. */
class Digest {
  constructor(readonly text: string | undefined) {}
}

const ofPrograms = new WeakMap<Program, KeyMemo>();
const ofStores = new WeakMap<object, KeyMemo>();

export function blankKeys({ cached }: KeyContext): EarlyKeys {
  return { deep: new PagedList(), old: new PagedList(), missing: cached.early };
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
  const marks = {
    inputs: new Marks(last?.inputs, cached.earlyInputs.length),
    tasks: new Marks(last?.tasks, cached.early.length),
    layout: new Marks(last?.layout, view.layoutStart[view.size]),
    changed: [],
  };
  for (let next = 0; (next = markInputs(context, terms, values, marks, next)) < cached.earlyInputs.length;) yield;
  const isFixed = own?.hasCostlyConstants === false;
  for (let next = 0; !isFixed && (next = markCalls(context, marks, next)) < cached.early.length;) yield;
  const { inputs, tasks, layout, changed } = marks;
  const keys = last === undefined ? blankKeys(context) : without(last, changed, context);
  return {
    ...keys,
    shape,
    inputs: inputs.all,
    tasks: tasks.all,
    layout: layout.all,
    hasCostlyConstants: layout.hasDigest,
  };
}

/** What a run finds. `changed` has the inputs and nodes whose marks differ from those of the last. */
interface Comparison extends Record<'inputs' | 'tasks' | 'layout', Marks> {
  readonly changed: number[];
}

/** Stops after a costly one, and gives the next position. */
function markInputs(
  { cached: { earlyInputs } }: KeyContext,
  terms: NodeTerms,
  values: InputValues,
  { inputs, changed }: Comparison,
  from: number,
): number {
  for (let position = from; position < earlyInputs.length; position++) {
    const node = earlyInputs[position];
    const value = values[node];
    const needsHash = isCostly(value);
    if (inputs.set(position, needsHash ? markOfNode(terms, node) : value)) changed.push(node);
    if (needsHash) return position + 1;
  }
  return earlyInputs.length;
}

/** The same for the tasks and constants of nodes. */
function markCalls(
  { view, cached, codec, constants }: KeyContext,
  { tasks, layout, changed }: Comparison,
  from: number,
): number {
  const { early } = cached;
  const { layoutStart } = view;
  let task: Task | undefined;
  let code = '';
  for (let position = from; position < early.length; position++) {
    const node = early[position];
    if (view.task(node) !== task) code = codeOf((task = view.task(node)!), codec);
    let differs = tasks.set(position, code);
    let hasHashed = false;
    for (let at = layoutStart[node]; at < layoutStart[node + 1]; at++) {
      const item = view.layout[at];
      const needsHash = isCostly(item);
      hasHashed ||= needsHash;
      if (layout.set(at, needsHash ? markOfConstant(constants, item) : item)) differs = true;
    }
    if (differs) changed.push(node);
    if (hasHashed) return position + 1;
  }
  return early.length;
}

// The exact term decides the other. These closures would slow the loops above.
const markOfNode = (terms: NodeTerms, node: number): Digest => markOf(() => terms.of(node, 'exactTerm'));
const markOfConstant = (constants: Constants, value: unknown): Digest =>
  markOf(() => constants.termOf(value, 'exactTerm'));

/** That of a value which cannot be stored equals no other. */
function markOf(termOf: () => string): Digest {
  try {
    return new Digest(termOf());
  } catch (error) {
    if (error instanceof Unstorable) return new Digest(undefined);
    throw error;
  }
}

/** A list of marks that is copied when one first differs. */
class Marks {
  all: unknown[];
  hasDigest = false;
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
    this.hasDigest ||= mark instanceof Digest;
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
function without(keys: EarlyKeys, changed: readonly number[], { program, cached }: KeyContext): EarlyKeys {
  if (changed.length === 0) return { deep: keys.deep, old: keys.old, missing: [] };
  const { userStart, users } = program;
  const { early, earlyRank } = cached;
  const [deep, old] = [keys.deep.copy(), keys.old.copy()];
  const reached = new Set(changed);
  const ranks: number[] = [];
  for (const node of reached) {
    for (let index = userStart[node]; index < userStart[node + 1]; index++)
      if (earlyRank[users[index]] > 0) reached.add(users[index]);
    if (earlyRank[node] === 0) continue;
    ranks.push(earlyRank[node]);
    deep.set(node, undefined);
    old.set(node, undefined);
  }
  return {
    deep,
    old,
    missing: Int32Array.from(ranks)
      .sort()
      .map((rank) => early[rank - 1]),
  };
}

function areEqual(a: Int32Array, b: Int32Array): boolean {
  if (a === b || a.length !== b.length) return a === b;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}
