/*
 * A cached call has two keys. In its call key, each argument stands as its value: equal calls have it, whatever made their
 * arguments. In its deep key, an argument that has a deep key stands as that, so it is known with no stored value
 * upstream. They are the same for a call that uses no cached node.
 */
import { FORMAT_VERSION } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import type { Steps } from '../steps.js';
import { isAlwaysItsCall } from './cached-nodes.js';
import { argumentTexts, type Spelling } from './call-text.js';
import { codeOf } from './fingerprint.js';
import type { KeyContext } from './key-context.js';
import type { Keys } from './key-memo.js';
import type { NodeTerms } from './node-terms.js';

const KEYS_BETWEEN_PAUSES = 16;

export function keyOfCall(context: KeyContext, node: number, args: readonly string[]): string {
  return context.codec.hash(`${FORMAT_VERSION}${codeOf(context.view.task(node)!, context.codec)}(${args.join()})`);
}

export interface DeepKeySources {
  readonly context: KeyContext;
  readonly terms: NodeTerms;
  /** Filled in by `findEarly`. Other runs may share it from then on. */
  readonly early: Keys;
  /** Whether the node's value comes from a journal, where other code may have left it. */
  readonly isRecorded: ((node: number) => boolean) | undefined;
  /** Hears why a node will have no key. */
  readonly refuse: (node: number, reason: Unstorable) => void;
}

/** The deep keys of one frame. A key is null if the node can have none, and undefined while it lacks a value. */
export class DeepKeys {
  readonly #sources: DeepKeySources;
  readonly #context: KeyContext;
  readonly #early: Keys;
  readonly #late = new Map<number, string | null>();
  /** How many of a node's edges are known, so that a wide node is not searched again as each argument ends. */
  #knownEdges: Int32Array | undefined;
  readonly #spelling: Spelling;

  constructor(sources: DeepKeySources) {
    const { context, terms } = sources;
    this.#sources = sources;
    this.#context = context;
    this.#early = sources.early;
    this.#spelling = {
      ofNode: (node) => (this.standsAsKey(node) ? `@${this.known(node)!}` : terms.of(node, 'term')),
      ofConstant: (value) => context.constants.termOf(value, 'term'),
    };
  }

  /** Makes the keys of these early nodes. One that uses a node with no key has to wait for its value. */
  *findEarly(nodes: ArrayLike<number>): Steps<void> {
    for (let position = 0; position < nodes.length; position++) {
      const node = nodes[position];
      if (this.#firstLacking(node, 0) < 0) this.#early.set(node, this.#make(node));
      if (position % KEYS_BETWEEN_PAUSES === 0) yield;
    }
  }

  early(node: number): string | null | undefined {
    return this.#early.get(node);
  }

  known(node: number): string | null | undefined {
    const early = this.#early.get(node);
    return early === undefined ? this.#late.get(node) : early;
  }

  /** The same, but it makes the key if the node lacks no value. Null once an argument has been found changed. */
  find(node: number): string | null | undefined {
    const { terms } = this.#sources;
    if (this.known(node) === undefined && this.#lacksValue(node)) return undefined;
    terms.refreshArguments(node);
    if (this.known(node) === undefined) this.#late.set(node, this.#make(node));
    return terms.areStable ? this.known(node) : null;
  }

  /** Whether the node stands as its key in those of its users. */
  standsAsKey(node: number): boolean {
    if (typeof this.known(node) !== 'string') return false;
    return isAlwaysItsCall(this.#context.view, node) && this.#sources.isRecorded?.(node) !== true;
  }

  #lacksValue(node: number): boolean {
    const knownEdges = (this.#knownEdges ??= new Int32Array(this.#context.view.size));
    const lacking = this.#firstLacking(node, knownEdges[node]);
    if (lacking >= 0) knownEdges[node] = lacking;
    return lacking >= 0;
  }

  /** The position among the node's edges, from `from` on, of an argument with no key or term; or -1. */
  #firstLacking(node: number, from: number): number {
    const { view } = this.#context;
    const { edgeStart, edges } = view;
    for (let edge = edgeStart[node] + from, end = view.argumentEnd(node); edge < end; edge++) {
      if (!this.#sources.terms.has(edges[edge]) && !this.standsAsKey(edges[edge])) return edge - edgeStart[node];
    }
    return -1;
  }

  #make(node: number): string | null {
    try {
      return keyOfCall(this.#context, node, argumentTexts(this.#context.view, node, this.#spelling));
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      this.#sources.refuse(node, error);
      return null;
    }
  }
}
