/*
 * Finds what format 1 cached. Its one key for a call was a deep key of exact terms, with no fingerprints, and its entry was
 * the value. Such an entry cannot say which code made it. So the code that a task with no `version` has when it is
 * first used is taken to be that code, and is recorded: an edit after the upgrade is a miss like any other.
 */
import type { Task } from '../../../graph/task.js';
import type { Codec } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import { isAlwaysItsCall } from '../keys/cached-nodes.js';
import { callText, type Spelling } from '../keys/call-text.js';
import type { DeepKeys } from '../keys/deep-keys.js';
import { fingerprintOf } from '../keys/fingerprint.js';
import type { KeyContext } from '../keys/key-context.js';
import type { Keys } from '../keys/key-memo.js';
import type { NodeTerms } from '../keys/node-terms.js';
import { all, settled, type Steps } from '../steps.js';
import type { Cache, CacheRecord } from './cache.js';

const VERSION = 1;

/** For each store, the tasks whose code it is known to have a record of. */
const recordedTasks = new WeakMap<object, WeakSet<Task>>();

function keyOfCode(task: Task, codec: Codec): string {
  return codec.hash(`code in format ${VERSION} of ${JSON.stringify(task.name)}`);
}

/** Records the code of the node's task as that which made its old entries, unless some code is recorded. */
export function recordCode({ view, codec, cache }: KeyContext & { readonly cache: Cache }, node: number): void {
  const task = view.task(node)!;
  if (task.version !== undefined || recordedTasks.get(cache.store)?.has(task) === true) return;
  recordedTasks.set(cache.store, (recordedTasks.get(cache.store) ?? new WeakSet()).add(task));
  cache.writeIfAbsent({ view, node }, keyOfCode(task, codec), fingerprintOf(task, codec));
}

export class Format1 {
  readonly #context: KeyContext;
  readonly #cache: Cache;
  readonly #terms: NodeTerms;
  readonly #deepKeys: DeepKeys;
  /** Null for a node that has none. Other runs may share the early ones. */
  readonly #early: Keys;
  readonly #late = new Map<number, string | null>();
  readonly #spelling: Spelling;
  /** Ones for the nodes whose task, or that of a cached node before them, has been edited. */
  #edited: Uint8Array | undefined;

  constructor(context: KeyContext, cache: Cache, terms: NodeTerms, deepKeys: DeepKeys, early: Keys) {
    this.#context = context;
    this.#cache = cache;
    this.#terms = terms;
    this.#deepKeys = deepKeys;
    this.#early = early;
    this.#spelling = {
      ofNode: (node) => (this.#standsAsKey(node) ? `@${this.#known(node)!}` : terms.of(node, 'exactTerm')),
      ofConstant: (value) => context.constants.termOf(value, 'exactTerm'),
    };
  }

  /** For nodes that have deep keys. */
  *find(nodes: readonly number[]): Steps<(CacheRecord | undefined)[]> {
    const { view, codec } = this.#context;
    for (const node of nodes) if (this.#known(node) === undefined) yield* this.#makeKeys(node);
    const hits = yield* all(nodes, (node) => {
      const key = this.#known(node);
      return key ? this.#cache.read({ view, node }, key, VERSION) : undefined;
    });
    if (hits.every((hit) => hit === undefined)) return [];
    const edited = (this.#edited ??= yield* this.#findEdited());
    return hits.map((hit, index) => (hit && edited[nodes[index]] === 0 ? codec.encodeValue(hit.value) : undefined));
  }

  #known(node: number): string | null | undefined {
    return this.#deepKeys.early(node) === undefined ? this.#late.get(node) : this.#early.get(node);
  }

  #standsAsKey(node: number): boolean {
    return typeof this.#known(node) === 'string' && isAlwaysItsCall(this.#context.view, node);
  }

  /** Makes the node's key, and first those of the cached nodes before it. */
  *#makeKeys(root: number): Steps<void> {
    const { view, cached } = this.#context;
    const { edgeStart, edges } = view;
    const stack = [root];
    // Once a term has changed, these keys would not be those that other runs take them for.
    for (; stack.length > 0 && this.#terms.areStable; yield) {
      const { length } = stack;
      const node = stack[length - 1];
      const end = this.#known(node) === undefined ? view.argumentEnd(node) : 0;
      for (let edge = edgeStart[node]; edge < end; edge++)
        if (cached.isCached[edges[edge]] === 1 && this.#known(edges[edge]) === undefined) stack.push(edges[edge]);
      if (stack.length > length) continue;
      stack.pop();
      if (this.#known(node) !== undefined) continue;
      if (this.#deepKeys.early(node) === undefined) this.#late.set(node, this.#make(node));
      else this.#early.set(node, this.#make(node));
    }
  }

  #make(node: number): string | null {
    const { view, codec } = this.#context;
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++)
      if (!this.#standsAsKey(view.edges[edge]) && !this.#terms.has(view.edges[edge])) return null;
    try {
      return codec.hash(`${VERSION}${callText(view, node, this.#spelling)}`);
    } catch (error) {
      if (error instanceof Unstorable) return null;
      throw error;
    }
  }

  *#findEdited(): Steps<Uint8Array> {
    const { view, cached } = this.#context;
    const tasks = new Map<Task, boolean>();
    const edited = new Uint8Array(view.size);
    for (const node of cached.all) {
      const task = view.task(node)!;
      if (!tasks.has(task)) tasks.set(task, task.version === undefined && (yield* this.#isEdited(task, node)));
      edited[node] = Number(tasks.get(task));
      for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++)
        if (isAlwaysItsCall(view, view.edges[edge])) edited[node] |= edited[view.edges[edge]];
    }
    return edited;
  }

  *#isEdited(task: Task, node: number): Steps<boolean> {
    const { view, codec } = this.#context;
    const key = keyOfCode(task, codec);
    const recorded = yield* settled(this.#cache.read({ view, node }, key));
    if (recorded === undefined) this.#cache.write({ view, node }, key, fingerprintOf(task, codec));
    return recorded !== undefined && recorded.value !== fingerprintOf(task, codec);
  }
}
