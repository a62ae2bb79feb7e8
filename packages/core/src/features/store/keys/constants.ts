import type { Codec, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import { isCostly, KeyedValue, type ValueWatch } from './value-watch.js';

/** The terms of a graph's constants. Many nodes, and every item of a stream, may share a large one. */
export class Constants {
  readonly #codec: Codec;
  readonly #watch: ValueWatch;
  readonly #keyed: Map<unknown, KeyedValue>;

  /** `keyed` has those that a child shares with other graphs. */
  constructor(codec: Codec, watch: ValueWatch, keyed = new Map<unknown, KeyedValue>()) {
    this.#codec = codec;
    this.#watch = watch;
    this.#keyed = keyed;
  }

  /** For a constant that `isCostly`. */
  keyedOf(value: unknown): KeyedValue {
    let keyed = this.#keyed.get(value);
    if (keyed === undefined) this.#keyed.set(value, (keyed = new KeyedValue(value)));
    return keyed;
  }

  /** Throws Unstorable. */
  termOf(value: unknown, kind: keyof Terms): string {
    if (!isCostly(value)) return this.#codec.quickTerm(value) ?? this.#codec.termsOf(value)[kind];
    const terms = this.#watch.termsOf(this.keyedOf(value));
    if (terms instanceof Unstorable) throw terms;
    return terms[kind];
  }
}
