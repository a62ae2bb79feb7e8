import { DagwrightError, quote, RemoteValue } from 'dagwright/core';
import { notCloneable } from '../encoding/convert-message.js';
import type { Codec } from '../encoding/codec.js';
import { unpackValue } from '../encoding/pack-message.js';

/** A machine, for as long as one link to it lasts. */
export interface Holder {
  readonly machine: string;
  readonly address: string;
  readonly isOpen: boolean;
  /** The value, packed, or undefined. */
  fetch(key: string): Promise<unknown>;
  drop(key: string): void;
}

/** What the values of one transport share. */
export interface Catalogue {
  readonly codec: Codec | undefined;
  readonly values: Map<string, HeldValue>;
}

/** A value that stayed on the machine that made it. */
export class HeldValue extends RemoteValue {
  readonly key: string;
  readonly size: number;
  readonly #catalogue: Catalogue;
  /** Its maker, then the machines that were told to fetch it, and may have kept a copy. */
  readonly #holders: Set<Holder>;

  constructor(maker: Holder, key: string, size: number, catalogue: Catalogue) {
    super(maker.machine);
    this.key = key;
    this.size = size;
    this.#catalogue = catalogue;
    this.#holders = new Set([maker]);
    catalogue.values.set(key, this);
  }

  /** The machine that is most likely to have it. */
  get source(): Holder | undefined {
    for (const holder of this.#holders) if (holder.isOpen) return holder;
    return undefined;
  }

  lendTo(holder: Holder): void {
    this.#holders.add(holder);
  }

  async fetchPacked(): Promise<unknown> {
    for (const holder of this.#holders) {
      const value = await holder.fetch(this.key);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  async fetch(): Promise<unknown> {
    const packed = await this.fetchPacked();
    if (packed === undefined) {
      throw new DagwrightError(
        'WORKER_LOST',
        `Machine ${quote(this.machine!)} was lost, with a value that it alone had.`,
      );
    }
    try {
      return unpackValue(packed, this.#catalogue.codec);
    } catch (thrown) {
      throw notCloneable('The result', thrown);
    }
  }

  drop(): void {
    this.#catalogue.values.delete(this.key);
    for (const holder of this.#holders) holder.drop(this.key);
  }
}
