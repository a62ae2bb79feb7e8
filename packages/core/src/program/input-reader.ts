import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { suggest } from '../base/suggest.js';
import type { GraphView } from '../graph/graph-view.js';

/** Takes the values of some input nodes from what a caller gives. Members that are no input are left alone. */
export class InputReader {
  readonly #places: readonly number[];
  readonly #names: readonly string[];
  /** Whether some name, such as `constructor`, is one that every object has. */
  readonly #shadowed: boolean;

  constructor(view: GraphView, nodes: readonly number[], places = nodes) {
    this.#places = places;
    this.#names = nodes.map((node) => view.id(node));
    this.#shadowed = this.#names.some((name) => name in Object.prototype);
  }

  /** Puts each at `values[base + place]`, or throws MISSING_INPUT. */
  read(inputs: unknown, values: unknown[], base: number): void {
    const names = this.#names;
    if (names.length > 0 && (typeof inputs !== 'object' || inputs === null)) {
      throw new DagwrightError(
        'MISSING_INPUT',
        `The graph needs the input ${quote(names[0])}, but was given ${describe(inputs)}. Give an object with a value for each input.`,
      );
    }
    for (let index = 0; index < names.length; index++) {
      const value = (inputs as Record<string, unknown>)[names[index]];
      if (value === undefined || this.#shadowed) this.#check(inputs as object, names[index]);
      values[base + this.#places[index]] = value;
    }
  }

  #check(inputs: object, name: string): void {
    if (name in Object.prototype ? Object.hasOwn(inputs, name) : name in inputs) return;
    const spare = Object.keys(inputs).filter((key) => !this.#names.includes(key));
    const near = spare.find((key) => suggest(key, [name]) !== '');
    const remedy =
      near === undefined ? 'Add it to "inputs".' : `It was given ${quote(near)}. Did you mean ${quote(name)}?`;
    throw new DagwrightError('MISSING_INPUT', `The graph needs the input ${quote(name)}. ${remedy}`);
  }
}
