import type { GraphView } from '../../graph/graph-view.js';
import type { CallText } from './call-text.js';
import { FORMAT_VERSION, type Codec } from './encoding/codec.js';
import { Unstorable } from './encoding/write-value.js';

export interface KeyContext {
  readonly view: GraphView;
  readonly codec: Codec;
  readonly calls: CallText;
  /** What the graph's keys in a journal end with: the tries of the expansions above it, where those are not the first. */
  readonly tries: string;
  /** Hears why a pure node will have no key. */
  readonly refuse: (node: number, reason: Unstorable) => void;
}

/**
 * The cache keys of one run. A pure node's key is the hash of its call, in which an argument that has a key stands as
 * that key, and any other as its value. So a key is known without any of the stored values upstream. A node with `when` or
 * `fallback` stands as its value all the same, since that may not be the value of its call.
 */
export class NodeKeys {
  readonly #keyContext: KeyContext;
  readonly #inputs: ReadonlyMap<number, unknown>;
  /** Null for a node that can have none. */
  readonly #keys: (string | null | undefined)[];
  readonly #valueTerms = new Map<number, string | Unstorable>();
  /** How many of each node's edges are known, so that a wide node is not searched again as each argument ends. */
  readonly #knownEdges: Int32Array;

  constructor(keyContext: KeyContext, inputs: ReadonlyMap<number, unknown>) {
    this.#keyContext = keyContext;
    this.#inputs = inputs;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    this.#keys = new Array<undefined>(keyContext.view.size);
    this.#knownEdges = new Int32Array(keyContext.view.size);
  }

  /** What `find` has found. */
  known(node: number): string | null | undefined {
    return this.#keys[node];
  }

  /** A pure node's key; null if it can have none; undefined while it lacks the value of an argument. */
  find(node: number): string | null | undefined {
    if (this.#keys[node] !== undefined || this.lacking(node) >= 0) return this.#keys[node];
    const { codec, calls, refuse } = this.#keyContext;
    try {
      return (this.#keys[node] = codec.hash(`${FORMAT_VERSION}${calls.of(node, this.#termOf)}`));
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      refuse(node, error);
      return (this.#keys[node] = null);
    }
  }

  /** The first argument whose value is needed for the node's key, or -1. */
  lacking(node: number): number {
    const { view } = this.#keyContext;
    const { edgeStart, edges } = view;
    for (let edge = edgeStart[node] + this.#knownEdges[node], end = view.argumentEnd(node); edge < end; edge++) {
      const argument = edges[edge];
      if (!this.#keyForUsers(argument) && !this.#valueTerms.has(argument) && !this.#inputs.has(argument))
        return argument;
      this.#knownEdges[node]++;
    }
    return -1;
  }

  learn(node: number, value: unknown): void {
    const { view, codec, calls } = this.#keyContext;
    // A stream gives each item the same value for a node that it computed once.
    const isConstant = this.#inputs.has(node) && !view.isInput(node);
    try {
      this.#valueTerms.set(node, isConstant ? calls.constant(value) : codec.term(value));
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      this.#valueTerms.set(node, error);
    }
  }

  #keyForUsers(node: number): string | null | undefined {
    const control = this.#keyContext.view.control(node);
    return control?.hasCondition === true || control?.fallback !== undefined ? undefined : this.#keys[node];
  }

  readonly #termOf = (node: number): string => {
    const key = this.#keyForUsers(node);
    if (key) return `@${key}`;
    if (!this.#valueTerms.has(node)) this.learn(node, this.#inputs.get(node));
    const term = this.#valueTerms.get(node)!;
    if (term instanceof Unstorable) throw term;
    return term;
  };
}
