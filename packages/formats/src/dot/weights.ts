import { quote } from 'dagwright/core';
import { AMOUNT, parseAmount } from '../text/parse-amount.js';
import type { Source } from '../text/source.js';

export function isWeight(token: string): boolean {
  return /^"?weight"?$/i.test(token);
}

/** Watches each weight that a file assigns, since the parser keeps no lines. */
export class Weights {
  readonly #source: Source;
  /** Where each distinct value first stands. */
  readonly #offsets = new Map<string, number>();
  #last: { name: string; value: string; list: number } | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  get any(): boolean {
    return this.#offsets.size > 0;
  }

  /** @param list The offset of the `[` that it stands after. */
  see(nameToken: string, valueToken: string, offset: number, list: number): void {
    const [name, value] = [nameToken, valueToken].map((token) => token.replaceAll('"', ''));
    const [comma] = /^\d+,\d+(?=\s*[,;\]])/.exec(this.#source.text.slice(offset, offset + 40)) ?? [];
    if (comma !== undefined) throw this.#source.errorAt(offset, `A Weight is ${quote(comma)}. Give ${AMOUNT}.`);
    const last = this.#last;
    if (last?.list === list && last.name !== name && parseAmount(last.value) !== parseAmount(value)) {
      const both = `${last.name}=${quote(last.value)} and ${name}=${quote(value)}`;
      throw this.#source.errorAt(offset, `There are two weights here, ${both}. Keep one.`);
    }
    this.#last = { name, value, list };
    if (!this.#offsets.has(value)) this.#offsets.set(value, offset);
  }

  /** Undefined where there is none. `owner` names the node or the edge. */
  read(value: string, owner: () => string): number | undefined {
    const amount = parseAmount(value);
    if (amount !== undefined || value === '') return amount;
    const cause = `${owner()} has the Weight ${quote(value)}. Give ${AMOUNT}.`;
    throw this.#source.errorAt(this.#offsets.get(value) ?? 0, cause);
  }
}
