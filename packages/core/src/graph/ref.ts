import { DagwrightError } from '../base/dagwright-error.js';
import { describe } from '../base/describe.js';
import { Node } from '../base/node.js';

/** The index of a handle that names its node by id, and belongs to no graph. */
export const BY_ID = -1;

/** A handle to the node with this id, which need not have been added yet. */
export function ref<Value = unknown>(id: string): Node<Value> {
  if (typeof id !== 'string' || id === '') {
    throw new DagwrightError('INVALID_ARGUMENT', `ref() takes the id of a node, not ${describe(id)}.`);
  }
  return new Node<Value>({ idOf: () => id }, BY_ID);
}
