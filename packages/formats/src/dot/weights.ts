import { quote } from 'dagwright/core';
import { AMOUNT, parseAmount } from '../text/parse-amount.js';
import type { Source } from '../text/source.js';

/** Attributes of nodes and edges whose numbers mean something to Graphviz, and so are no costs. */
const DRAWING =
  /^(width|height|margin|sides|skew|distortion|orientation|regular|peripheries|group|id|layer|pin|z|sortv|len|minlen|arrowsize|penwidth|constraint|samplepoints|gradientangle|showboxes|area|task|comment|same.*|font.*|.*(label|color|tooltip).*)$/;

const USUAL = /^(size|cost|duration|time|runtime|effort|work)$/i;

const unquoted = (token: string): string => token.replaceAll('"', '');

/** Watches each weight that a file assigns, since the parser keeps no lines. */
export class Weights {
  /** The attribute that holds them. */
  readonly name: string;
  readonly #source: Source;
  /** Other attributes that hold numbers. */
  readonly #others = new Set<string>();
  /** Where each distinct value first stands. */
  readonly #offsets = new Map<string, number>();
  #last: { name: string; value: string; list: number } | undefined;

  constructor(source: Source, name = 'Weight') {
    this.name = name;
    this.#source = source;
  }

  get any(): boolean {
    return this.#offsets.size > 0;
  }

  /** Another attribute that may be the one with the costs. */
  get alternative(): string | undefined {
    const others = [...this.#others];
    return others.find((name) => USUAL.test(name)) ?? others[0];
  }

  /** What the parser is to call an attribute. It gets weights as `Weight`, however the file names them. */
  rename(token: string): string {
    if (this.#isWeight(token)) return 'Weight';
    return unquoted(token) === 'Weight' ? 'weight' : token;
  }

  /** @param list The offset of the `[` that it stands after. */
  see(nameToken: string, valueToken: string, offset: number, list: number): void {
    const [name, value] = [nameToken, valueToken].map(unquoted);
    if (!this.#isWeight(name)) {
      if (parseAmount(value) !== undefined && !DRAWING.test(name)) this.#others.add(name);
      return;
    }
    const [comma] = /^\d+,\d+(?=\s*[,;\]])/.exec(this.#source.text.slice(offset, offset + 40)) ?? [];
    if (comma !== undefined) throw this.#source.errorAt(offset, `A ${this.name} is ${quote(comma)}. Give ${AMOUNT}.`);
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
    const cause = `${owner()} has the ${this.name} ${quote(value)}. Give ${AMOUNT}.`;
    throw this.#source.errorAt(this.#offsets.get(value) ?? 0, cause);
  }

  #isWeight(token: string): boolean {
    return unquoted(token).toLowerCase() === this.name.toLowerCase();
  }
}
