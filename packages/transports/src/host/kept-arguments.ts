import { DagwrightError } from 'dagwright/core';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';

/** What the threads of a worker host are told. Keys are the host's own, since each engine counts for itself. */
export interface KeyOwner {
  newKey(): number;
  forget(keys: readonly number[]): void;
}

/** The values that one engine has asked this machine to keep for its batches. */
export class KeptArguments {
  readonly #owner: KeyOwner;
  /** By the engine's key. */
  readonly #entries = new Map<number, { readonly key: number; readonly value: unknown }>();

  constructor(owner: KeyOwner) {
    this.#owner = owner;
  }

  keep(key: number, value: unknown): void {
    this.forget([key]);
    this.#entries.set(key, { key: this.#owner.newKey(), value });
  }

  /** By default, all. */
  forget(keys: readonly number[] = [...this.#entries.keys()]): void {
    this.#owner.forget(keys.flatMap((key) => this.#entries.get(key)?.key ?? []));
    for (const key of keys) this.#entries.delete(key);
  }

  /** The batch with its repeated values in their places, under the host's keys. */
  complete<Kind extends Packed<Delivery>>(batch: Kind): Kind {
    if (batch.repeated === undefined) return batch;
    const values = [...batch.values];
    const repeated = batch.repeated.map(({ index, key }) => {
      const entry = this.#entries.get(key);
      if (entry === undefined)
        throw new DagwrightError('PROTOCOL_ERROR', `A batch uses value ${key}, which was not sent.`);
      values[index] = entry.value;
      return { index, key: entry.key };
    });
    return { ...batch, values, repeated, marked: true };
  }
}
