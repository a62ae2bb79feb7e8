import { builderOf, type Callee } from '../../graph/expansion.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { ArgumentTree } from '../../graph/layout.js';
import type { Codec } from './encoding/codec.js';

/** The term of a large value, once it has been worked out. */
export interface LazyTerm {
  text: string | undefined;
}

export function isLarge(value: unknown): boolean {
  return (typeof value === 'object' && value !== null) || (typeof value === 'string' && value.length > 1000);
}

/** Spells out calls as text, which is equal for two calls only if their tasks, versions and arguments are. */
export class CallText {
  readonly #view: GraphView;
  readonly #codec: Codec;
  /** Many nodes, and every item of a stream, may share one large constant. */
  readonly #constants: Map<unknown, LazyTerm>;

  /** `constants` has those that a child shares with other graphs. */
  constructor(view: GraphView, codec: Codec, constants = new Map<unknown, LazyTerm>()) {
    this.#constants = constants;
    this.#view = view;
    this.#codec = codec;
  }

  /** `termOf` stands for each node among the arguments. Throws Unstorable for a constant that cannot be keyed. */
  of(
    node: number,
    termOf: (argument: number) => string,
    constantOf = (value: unknown) => this.constant(value),
  ): string {
    const text = (tree: ArgumentTree): string => {
      if (tree.kind === 'node') return termOf(tree.node);
      if (tree.kind === 'constant') return constantOf(tree.value);
      if (tree.kind === 'list') return `[${tree.items.map(text).join()}]`;
      return `{${tree.entries.map(([key, item]) => `${JSON.stringify(key)}:${text(item)}`).join()}}`;
    };
    return `${textOf(this.#view.callee(node)!)}(${this.#view.trees(node).map(text).join()})`;
  }

  /** The term of a value that stays the same for the whole run or stream. */
  constant(value: unknown): string {
    return isLarge(value) ? (this.lazyTermOf(value).text ??= this.#codec.term(value)) : this.#codec.term(value);
  }

  lazyTermOf(constant: unknown): LazyTerm {
    if (!this.#constants.has(constant)) this.#constants.set(constant, { text: undefined });
    return this.#constants.get(constant)!;
  }
}

function textOf(callee: Callee): string {
  if (typeof callee === 'object') return JSON.stringify([callee.name, callee.version]);
  const builder = builderOf(callee);
  if (builder === undefined) return 'function';
  if (builder.each !== undefined) return `each ${textOf(builder.each.callee)}`;
  return `expansion ${JSON.stringify([callee.name, builder.version])}`;
}
