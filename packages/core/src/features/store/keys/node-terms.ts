import { DONE } from '../../../program/node-state.js';
import type { EncodedValue, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import type { InputValues, KeyContext } from './key-context.js';
import { PagedList } from './paged-list.js';
import { isCostly, isObject, KeyedValue, type KeyedArguments } from './value-watch.js';

/** What stands for the values of one frame's nodes in keys. */
export class NodeTerms {
  readonly #context: KeyContext;
  readonly #inputs: InputValues;
  /** A string is both terms. A KeyedValue gives way to its terms when the node's value is dropped. */
  readonly #known = new PagedList<string | KeyedValue | Terms | Unstorable>();
  readonly #changesAtStart: number;

  constructor(context: KeyContext, inputs: InputValues) {
    this.#context = context;
    this.#inputs = inputs;
    this.#changesAtStart = context.watch.changes;
  }

  /** Whether no term has changed since the frame began. */
  get areStable(): boolean {
    return this.#context.watch.changes === this.#changesAtStart;
  }

  isInput(node: number): boolean {
    return this.#context.program.states[node] === DONE;
  }

  has(node: number): boolean {
    return this.#known.get(node) !== undefined || this.isInput(node);
  }

  /** For a node that `has` one. Throws Unstorable. */
  of(node: number, kind: keyof Terms): string {
    if (this.#known.get(node) === undefined) this.learn(node, this.#inputs[node]);
    const known = this.#known.get(node)!;
    if (typeof known === 'string') return known;
    const terms = known instanceof KeyedValue ? this.#context.watch.termsOf(known) : known;
    if (terms instanceof Unstorable) throw terms;
    return terms[kind];
  }

  learn(node: number, value: unknown): void {
    const { view, codec, constants, watch } = this.#context;
    const quick = codec.quickTerm(value);
    if (quick !== undefined) return this.#known.set(node, quick);
    // A stream gives each item the same value for a node that it computed once.
    const isConstant = isCostly(value) && this.isInput(node) && !view.isInput(node);
    const keyed = isConstant ? constants.keyedOf(value) : new KeyedValue(value);
    this.#known.set(node, keyed);
    watch.termsOf(keyed);
  }

  /** The node is a hit whose value has not been loaded. */
  learnTerm(node: number, term: string): void {
    if (!this.has(node)) this.#known.set(node, term);
  }

  /** The node's value has just been encoded, or decoded. `isCopy`: no code but the engine's refers to it. */
  learnEncoded(node: number, value: unknown, encoded: EncodedValue, isCopy: boolean): void {
    const { program, watch } = this.#context;
    const known = this.#known.get(node);
    const earlier =
      typeof known === 'string' ? known : ((known instanceof KeyedValue ? known.terms : known) as Partial<Terms>)?.term;
    // A hit whose value was lost has been made again, and may be in its users' keys already.
    if (earlier !== undefined && earlier !== encoded.term) watch.changes++;
    const isPrivate = isCopy && program.userStart[node + 1] - program.userStart[node] <= 1;
    this.#known.set(
      node,
      isObject(value) && !isPrivate ? watch.adopt(value, encoded, encoded.bytes.length) : encoded.term,
    );
  }

  /** The node's value will not be what its keys, or its term as a hit, stand for. */
  forget(node: number): void {
    this.#known.set(node, undefined);
    this.#context.watch.changes++;
  }

  /** Looks again at the objects among a node's arguments, which effects may have changed. */
  refreshArguments(node: number): void {
    const { watch } = this.#context;
    if (watch.effects > 0) for (const keyed of this.#objectsAmong(node)) watch.refresh(keyed);
  }

  /** Those objects, as they stand in keys now. Undefined if there are none. */
  keyedArguments(node: number): KeyedArguments | undefined {
    let args: Map<KeyedValue, string> | undefined;
    for (const keyed of this.#objectsAmong(node))
      if (keyed.terms !== undefined && !(keyed.terms instanceof Unstorable))
        (args ??= new Map()).set(keyed, keyed.terms.term);
    return args;
  }

  drop(node: number): void {
    const known = this.#known.get(node);
    if (!(known instanceof KeyedValue)) return;
    this.#context.watch.confirm(known);
    this.#known.set(node, known.terms);
  }

  #objectsAmong(node: number): KeyedValue[] {
    const { view, constants } = this.#context;
    const objects: KeyedValue[] = [];
    for (let edge = view.edgeStart[node], end = view.argumentEnd(node); edge < end; edge++) {
      const known = this.#known.get(view.edges[edge]);
      if (known instanceof KeyedValue && isObject(known.value)) objects.push(known);
    }
    for (let at = view.layoutStart[node]; at < view.layoutStart[node + 1]; at++)
      if (isObject(view.layout[at])) objects.push(constants.keyedOf(view.layout[at]));
    return objects;
  }
}
