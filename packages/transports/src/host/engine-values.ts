import { randomUUID } from 'node:crypto';
import { CallFlag, type Outcomes } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import { LARGE_BUFFER } from '../encoding/binary.js';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';
import { encodeParts } from '../encoding/wire.js';
import type { Reference } from '../protocol/messages.js';
import type { LocalValues } from './local-values.js';

interface IncomingValue {
  readonly value: Promise<unknown>;
  /** How many batches wait for it. */
  takers: number;
  isDropped: boolean;
}

/** One engine's values on this machine: those that were made here and stayed, and copies from other machines. */
export class EngineValues {
  readonly #localValues: LocalValues;
  readonly #fetch: (reference: Reference) => Promise<unknown>;
  readonly #prefix = randomUUID();
  readonly #incoming = new Map<string, IncomingValue>();
  #count = 0;

  constructor(localValues: LocalValues, fetch: (reference: Reference) => Promise<unknown>) {
    this.#localValues = localValues;
    this.#fetch = fetch;
  }

  /** Keeps the large values that may stay, and gives the outcomes with references in their place. */
  keep(outcomes: Packed<Outcomes>, flags: readonly number[]): Packed<Outcomes> & { references?: Reference[] } {
    const { first, sizes, sole } = outcomes;
    if (sizes === undefined) return outcomes;
    const references: Reference[] = [];
    const values = outcomes.values.map((value, index) => {
      const size = sizes[index];
      if (size < LARGE_BUFFER || value === undefined || (flags[first + index] & CallFlag.MAY_STAY) === 0) return value;
      const key = `${this.#prefix}/${this.#count++}`;
      const entry = { value, size, isSole: sole?.includes(index) === true, owner: this };
      if (!canTravel(value) || !this.#localValues.put(key, entry)) return value;
      references.push({ index, key, size });
      return undefined;
    });
    return references.length === 0 ? outcomes : { ...outcomes, values, references };
  }

  /** The batch with the values that it refers to, or the outcomes that say which are missing. */
  async complete(batch: Packed<Delivery>, references: readonly Reference[]): Promise<Packed<Delivery> | Outcomes> {
    const values = [...batch.values];
    const movable = new Set(values.keys());
    const bring = async (reference: Reference): Promise<void> => {
      const { value, isOwn } = await this.#take(reference, batch.movable.includes(reference.index));
      values[reference.index] = value;
      if (!isOwn) movable.delete(reference.index);
    };
    await Promise.all(references.map(bring));
    const missing = references.map(({ index }) => index).filter((index) => values[index] === undefined);
    if (missing.length > 0) return { ...handedBack(batch.id), missing };
    return { ...batch, values, movable: [...movable], marked: true };
  }

  drop(key: string): void {
    const incoming = this.#incoming.get(key);
    if (incoming !== undefined) incoming.isDropped = true;
    this.#localValues.drop(key);
  }

  clear(): void {
    for (const incoming of this.#incoming.values()) incoming.isDropped = true;
    this.#localValues.clear(this);
  }

  async #take(reference: Reference, isLastUse: boolean): Promise<{ value: unknown; isOwn: boolean }> {
    const { key, size } = reference;
    const entry = this.#localValues.get(key);
    if (entry !== undefined) {
      if (isLastUse) this.#localValues.drop(key);
      return { value: entry.value, isOwn: isLastUse && entry.isSole };
    }
    const incoming = this.#incoming.get(key) ?? { value: this.#fetch(reference), takers: 0, isDropped: false };
    this.#incoming.set(key, incoming);
    incoming.takers++;
    const value = await incoming.value;
    this.#incoming.delete(key);
    const isSole = incoming.takers === 1;
    const wanted = value !== undefined && !isLastUse && !incoming.isDropped;
    const isKept = wanted && this.#localValues.put(key, { value, size, isSole, owner: this });
    return { value, isOwn: isSole && !isKept };
  }
}

/** A value that could never be fetched must fail its node now. */
function canTravel(value: unknown): boolean {
  try {
    return encodeParts(value).length > 0;
  } catch {
    return false;
  }
}
