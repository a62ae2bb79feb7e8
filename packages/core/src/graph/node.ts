import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { NodeIds } from './node-ids.js';

declare const valueType: unique symbol;

/** An input of a graph or one call of a task, and the typed handle to its value. */
export class Node<Value = unknown> {
  /** Carries the type of its value. Absent at run time. */
  declare readonly [valueType]: Value;
  /** @internal Stands for its graph. */
  declare readonly ids: NodeIds;
  /** @internal */
  declare readonly index: number;

  /** @internal */
  constructor(ids: NodeIds, index: number) {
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

/** The index of a handle that names its node by id, and belongs to no graph. */
export const BY_ID = -1;

/** A handle to the node with this id, which need not have been added yet. */
export function ref<Value = unknown>(id: string): Node<Value> {
  if (typeof id !== 'string' || id === '') {
    throw new DagwrightError('INVALID_ARGUMENT', `ref() takes the id of a node, not ${describe(id)}.`);
  }
  return new Node<Value>({ idOf: () => id } as unknown as NodeIds, BY_ID);
}
