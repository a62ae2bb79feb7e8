import type { Codec, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';
import { isLarge, KeyedValue, Snapshot, type Snapshots } from './snapshots.js';

/** The terms of a graph's constants. Many nodes, and every item of a stream, may share a large one. */
export class Constants {
  readonly #codec: Codec;
  readonly #snapshots: Snapshots;
  readonly #keyed: Map<unknown, KeyedValue>;

  /** `keyed` has those that a child shares with other graphs. */
  constructor(codec: Codec, snapshots: Snapshots, keyed = new Map<unknown, KeyedValue>()) {
    this.#codec = codec;
    this.#snapshots = snapshots;
    this.#keyed = keyed;
  }

  /** For a constant that `isLarge`. */
  keyedOf(value: unknown): KeyedValue {
    let keyed = this.#keyed.get(value);
    if (keyed === undefined) this.#keyed.set(value, (keyed = new KeyedValue(value)));
    return keyed;
  }

  /** For a key of the cache. Throws Unstorable. */
  termOf(value: unknown, kind: keyof Terms): string {
    if (!isLarge(value)) return this.#codec.quickTerm(value) ?? this.#codec.termsOf(value)[kind];
    const snapshot = this.#snapshots.of(this.keyedOf(value));
    if (snapshot instanceof Unstorable) throw snapshot;
    return snapshot[kind];
  }

  /** The same for the identity of a job, which also covers the constants that no cached call gets. */
  identityOf(value: unknown, kind: keyof Terms): string {
    if (!isLarge(value)) return this.termOf(value, kind);
    const keyed = this.keyedOf(value);
    return (keyed.terms ??= keyed.snapshot instanceof Snapshot ? keyed.snapshot : this.#codec.termsOf(value))[kind];
  }
}
