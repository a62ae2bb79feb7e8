/*
 * A large value that many batches of a run use crosses a link once, in a message of its own. The receiver keeps it by
 * its key, and batches leave its place in their `values` empty.
 */
import type { Batch } from 'dagwright/core';

export interface Keep {
  readonly type: 'keep';
  readonly key: number;
  /** Packed. */
  readonly value: unknown;
}

export interface Forget {
  readonly type: 'forget';
  readonly keys: readonly number[];
}

/** The sender's record of what the receiver has. */
export class SentValues {
  readonly #keys = new Set<number>();
  readonly #send: (key: number, value: unknown) => void;

  /** `send` packs a value and sends it in a Keep, or throws. */
  constructor(send: (key: number, value: unknown) => void) {
    this.#send = send;
  }

  /** Throws if the value cannot be sent. */
  provide(key: number, value: unknown): void {
    if (!this.#keys.has(key)) this.#send(key, value);
    this.#keys.add(key);
  }

  /** Provides a batch's repeated values, and gives the batch without them. */
  strip<Kind extends Batch>(batch: Kind): Kind {
    if (batch.repeated === undefined) return batch;
    const values = [...batch.values];
    const repeated = batch.repeated.filter(({ index, key }) => {
      try {
        this.provide(key, values[index]);
        values[index] = undefined;
        return true;
      } catch {
        // It stays in the batch, where it fails the calls that use it.
        return false;
      }
    });
    return { ...batch, values, repeated };
  }

  /** The message for those of the keys that the receiver has, if it has any. */
  forget(keys: readonly number[]): Forget | undefined {
    const known = keys.filter((key) => this.#keys.delete(key));
    return known.length === 0 ? undefined : { type: 'forget', keys: known };
  }
}
