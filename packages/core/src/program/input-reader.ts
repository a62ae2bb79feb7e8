import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { suggest } from '../base/suggest.js';
import type { GraphView } from '../graph/graph-view.js';

/** V8 keeps so many inputs in a dictionary, which is five times slower to copy than to read. */
const MANY_INPUTS = 1024;

const readersOfAll = new WeakMap<GraphView, InputReader>();

/** The values of all of a graph's inputs, by node. */
class ReadInputs {
  constructor(
    readonly view: GraphView,
    readonly values: readonly unknown[],
  ) {}
}

/** What a plain object holds now, for a run that starts later. */
export function copyInputs(view: GraphView, inputs: object): object {
  // Every input has a given id, so most graphs need no search for theirs.
  if (view.size < MANY_INPUTS || view.table.ids.given().size < MANY_INPUTS) return { ...inputs };
  let reader = readersOfAll.get(view);
  if (reader === undefined) {
    const nodes = Array.from(view.order).filter((node) => view.isInput(node));
    readersOfAll.set(view, (reader = new InputReader(view, nodes)));
  }
  return reader.readIfComplete(inputs) ?? { ...inputs };
}

/** Takes the values of some input nodes from what a caller gives. Members that are no input are left alone. */
export class InputReader {
  readonly #view: GraphView;
  readonly #nodes: readonly number[];
  readonly #places: readonly number[];
  readonly #names: readonly string[];
  /** Whether some name, such as `constructor`, is one that every object has. */
  readonly #shadowed: boolean;

  constructor(view: GraphView, nodes: readonly number[], places = nodes) {
    this.#view = view;
    this.#nodes = nodes;
    this.#places = places;
    this.#names = nodes.map((node) => view.id(node));
    this.#shadowed = this.#names.some((name) => name in Object.prototype);
  }

  /** Puts each at `values[base + place]`, or throws MISSING_INPUT. */
  read(inputs: unknown, values: unknown[], base: number): void {
    const names = this.#names;
    if (inputs instanceof ReadInputs) return this.#copy(inputs, values, base);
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

  /** Undefined if an input may be missing: which of them matter, and what to say of it, is for `read`. */
  readIfComplete(inputs: object): ReadInputs | undefined {
    const names = this.#names;
    if (this.#shadowed) return undefined;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const values = new Array<unknown>(names.length === 0 ? 0 : this.#view.size);
    for (let index = 0; index < names.length; index++) {
      if ((values[this.#nodes[index]] = (inputs as Record<string, unknown>)[names[index]]) === undefined)
        return undefined;
    }
    return new ReadInputs(this.#view, values);
  }

  #copy({ view, values: given }: ReadInputs, values: unknown[], base: number): void {
    const isSameGraph = view === this.#view;
    for (let index = 0; index < this.#names.length; index++)
      values[base + this.#places[index]] = given[isSameGraph ? this.#nodes[index] : view.find(this.#names[index])];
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
