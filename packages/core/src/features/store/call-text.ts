import type { GraphView } from '../../graph/graph-view.js';
import type { ArgumentItem, ArgumentShape } from '../../graph/layout.js';
import type { Codec } from './encoding/codec.js';

/** Spells out calls as text, which is equal for two calls only if their tasks, versions and arguments are. */
export class CallText {
  readonly #view: GraphView;
  readonly #codec: Codec;
  /** Many nodes, and every item of a stream, may share one large constant. */
  readonly #constants = new Map<unknown, string>();

  constructor(view: GraphView, codec: Codec) {
    this.#view = view;
    this.#codec = codec;
  }

  /** `termOf` stands for each node among the arguments. Throws Unstorable for a constant that cannot be keyed. */
  of(node: number, termOf: (argument: number) => string): string {
    const item = (one: ArgumentItem): string => (one.kind === 'node' ? termOf(one.node) : this.constant(one.value));
    const argument = (shape: ArgumentShape): string => {
      if (shape.kind === 'list') return `[${shape.items.map(item).join()}]`;
      if (shape.kind !== 'record') return item(shape);
      return `{${shape.entries.map(([key, one]) => `${JSON.stringify(key)}:${item(one)}`).join()}}`;
    };
    const task = this.#view.task(node);
    const callee = task === undefined ? 'function' : JSON.stringify([task.name, task.version]);
    return `${callee}(${this.#view.shapes(node).map(argument).join()})`;
  }

  /** The term of a value that stays the same for the whole run or stream. */
  constant(value: unknown): string {
    const isLarge = typeof value === 'object' || (typeof value === 'string' && value.length > 1000);
    if (!isLarge) return this.#codec.term(value);
    let term = this.#constants.get(value);
    if (term === undefined) this.#constants.set(value, (term = this.#codec.term(value)));
    return term;
  }
}
