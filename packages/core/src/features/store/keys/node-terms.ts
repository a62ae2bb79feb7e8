import { DONE } from '../../../program/node-state.js';
import type { EncodedValue, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import type { InputValues, KeyContext } from './key-context.js';
import { isLarge, isObject, KeyedValue, Snapshot } from './snapshots.js';

/** What stands for the values of one frame's nodes in keys, and the snapshots of those that are objects. */
export class NodeTerms {
  readonly #context: KeyContext;
  readonly #inputs: InputValues;
  /** A string is both terms. A KeyedValue gives way to its terms when the node's value is dropped. */
  readonly #known: (string | KeyedValue | Terms | Unstorable | undefined)[];
  readonly #changesAtStart: number;

  constructor(context: KeyContext, inputs: InputValues) {
    this.#context = context;
    this.#inputs = inputs;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    this.#known = new Array<undefined>(context.cached.all.length === 0 ? 0 : context.view.size);
    this.#changesAtStart = context.snapshots.changes;
  }

  /** Whether no term has changed since the frame began. */
  get areStable(): boolean {
    return this.#context.snapshots.changes === this.#changesAtStart;
  }

  isInput(node: number): boolean {
    return this.#context.program.states[node] === DONE;
  }

  has(node: number): boolean {
    return this.#known[node] !== undefined || this.isInput(node);
  }

  /** For a node that `has` one. Throws Unstorable. */
  of(node: number, kind: keyof Terms): string {
    if (this.#known[node] === undefined) this.learn(node, this.#inputs[node]);
    const known = this.#known[node]!;
    if (typeof known === 'string') return known;
    const terms = known instanceof KeyedValue ? this.#context.snapshots.of(known) : known;
    if (terms instanceof Unstorable) throw terms;
    return terms[kind];
  }

  snapshotOf(node: number): Snapshot | undefined {
    const known = this.#known[node];
    return known instanceof KeyedValue && known.snapshot instanceof Snapshot ? known.snapshot : undefined;
  }

  learn(node: number, value: unknown): void {
    const { view, codec, constants, snapshots } = this.#context;
    const quick = codec.quickTerm(value);
    if (quick !== undefined) return void (this.#known[node] = quick);
    // A stream gives each item the same value for a node that it computed once.
    const isConstant = isLarge(value) && this.isInput(node) && !view.isInput(node);
    const keyed = (this.#known[node] = isConstant ? constants.keyedOf(value) : new KeyedValue(value));
    snapshots.of(keyed);
  }

  /** The node is a hit whose value has not been loaded. */
  learnTerm(node: number, term: string): void {
    const keyed = (this.#known[node] = new KeyedValue(undefined));
    keyed.snapshot = new Snapshot({ term, exactTerm: term });
  }

  /** The node's value has just been encoded, or decoded. */
  learnEncoded(node: number, value: unknown, encoded: EncodedValue): void {
    if (!isObject(value)) return void (this.#known[node] = encoded.term);
    const known = this.#known[node];
    const keyed = (this.#known[node] = known instanceof KeyedValue ? known : new KeyedValue(value));
    this.#context.snapshots.adopt(keyed, value, encoded);
  }

  /** Looks again at the objects among a node's arguments, which effects may have changed. */
  refreshArguments(node: number): void {
    const { view, constants, snapshots } = this.#context;
    if (snapshots.effects === 0) return;
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++) {
      const known = this.#known[view.edges[edge]];
      if (known instanceof KeyedValue) snapshots.refresh(known);
    }
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++)
      if (isObject(view.layout[at])) snapshots.refresh(constants.keyedOf(view.layout[at]));
  }

  drop(node: number): void {
    const known = this.#known[node];
    if (!(known instanceof KeyedValue)) return;
    const { snapshot } = known;
    this.#known[node] =
      snapshot instanceof Snapshot ? { term: snapshot.term, exactTerm: snapshot.exactTerm } : snapshot;
  }
}
