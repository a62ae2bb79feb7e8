import { DagwrightError, quote, RemoteValue } from 'dagwright/core';
import { notCloneable } from '../encoding/convert-message.js';
import type { Codec } from '../encoding/codec.js';
import { unpackValue } from '../encoding/pack-message.js';

/** A machine, for as long as one link to it lasts. */
export interface ValueHolder {
  readonly machine: string;
  readonly address: string;
  readonly isOpen: boolean;
  /** The value, packed, or undefined. */
  fetch(key: string): Promise<unknown>;
  drop(key: string): void;
}

/** What the values of one transport share. */
export interface ValueRegistry {
  readonly codec: Codec | undefined;
  readonly values: Map<string, MachineValue>;
}

/** A value that stayed on the machine that made it. */
export class MachineValue extends RemoteValue {
  readonly key: string;
  readonly size: number;
  readonly #registry: ValueRegistry;
  /** Its maker, then the machines that were told to fetch it, and may have kept a copy. */
  readonly #holders: Set<ValueHolder>;

  constructor(maker: ValueHolder, key: string, size: number, registry: ValueRegistry) {
    super(maker.machine);
    this.key = key;
    this.size = size;
    this.#registry = registry;
    this.#holders = new Set([maker]);
    registry.values.set(key, this);
  }

  /** The machine that is most likely to have it. */
  get source(): ValueHolder | undefined {
    for (const holder of this.#holders) if (holder.isOpen) return holder;
    return undefined;
  }

  addHolder(holder: ValueHolder): void {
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
      return unpackValue(packed, this.#registry.codec);
    } catch (thrown) {
      throw notCloneable('The result', thrown);
    }
  }

  drop(): void {
    this.#registry.values.delete(this.key);
    for (const holder of this.#holders) holder.drop(this.key);
  }
}
