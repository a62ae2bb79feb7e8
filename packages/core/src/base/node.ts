import { quote } from './describe.js';

/** @internal Where a handle looks up its id: the ids of its graph, unless `ref` made it. */
export interface IdSource {
  idOf(index: number): string;
}

declare const valueType: unique symbol;

/** An input of a graph or one call of a task, and the typed handle to its value. */
export class Node<Value = unknown> {
  /** Carries the type of its value. Absent at run time. */
  declare readonly [valueType]: Value;
  /** @internal Stands for its graph. */
  declare readonly ids: IdSource;
  /** @internal */
  declare readonly index: number;

  /** @internal */
  constructor(ids: IdSource, index: number) {
    this.ids = ids;
    this.index = index;
  }

  get id(): string {
    return this.ids.idOf(this.index);
  }

  toString(): string {
    return this.id;
  }

  toJSON(): string {
    return this.id;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Node(${quote(this.id)})`;
  }
}
