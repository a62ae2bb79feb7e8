import type { Codec } from '../encoding/codec.js';
import { notCloneable, usersOf, type Delivery } from '../encoding/convert-message.js';
import type { Forget, Keep } from '../encoding/kept-values.js';
import { unpackValue } from '../encoding/pack-message.js';

/** The values that a thread keeps for the batches and regions of a run. */
export class ThreadValues {
  /** Each gives its value, or throws why that could not be unpacked. */
  readonly #values = new Map<number, () => unknown>();
  readonly #codec: Codec | undefined;

  constructor(codec: Codec | undefined) {
    this.#codec = codec;
  }

  receive(message: Keep | Forget): void {
    if (message.type === 'forget') return message.keys.forEach((key) => this.#values.delete(key));
    try {
      const value = unpackValue(message.value, this.#codec);
      this.#values.set(message.key, () => value);
    } catch (error) {
      this.#values.set(message.key, () => {
        throw error;
      });
    }
  }

  select(keys: readonly number[]): Map<number, () => unknown> {
    return new Map(keys.map((key) => [key, this.#values.get(key)!]));
  }

  /** The batch with its repeated values in their places. */
  complete(batch: Delivery): Delivery {
    if (batch.repeated === undefined) return batch;
    const values = [...batch.values];
    const refused = [...(batch.refused ?? [])];
    for (const { index, key } of batch.repeated) {
      try {
        values[index] = this.#values.get(key)!();
      } catch (thrown) {
        const error = notCloneable('An argument', thrown);
        for (const call of usersOf(batch, index)) refused.push({ call, error });
      }
    }
    return { ...batch, values, refused: refused.length > 0 ? refused : undefined };
  }
}
