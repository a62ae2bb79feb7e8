import { rules, type Rule } from '../base/check-options.js';
import { Node } from '../base/node.js';
import { CALL_RULES, type CallSettings } from './task.js';

export interface NodeOptions extends CallSettings {
  /** Default: the task's name and a number, such as `resize#12`. */
  readonly id?: string;
  /** Among ready nodes, higher goes first. Default: 0. */
  readonly priority?: number;
  /** A node, or its id, whose worker this node shares. */
  readonly collocate?: Node | string;
  /** The bytes that each edge into this node carries, where that is not the whole size of the value. */
  readonly edgeSizes?: readonly number[];
}

/** What one node sets for itself. */
export interface NodeOverrides extends Omit<NodeOptions, 'id' | 'collocate'> {
  /** An id, since ids outlive rewrites. */
  readonly collocate?: string;
}

export const NODE_RULES: Record<keyof NodeOptions, Rule> = {
  ...CALL_RULES,
  id: rules.name,
  priority: rules.number,
  collocate: { expected: 'a node or its id', accepts: (value) => value instanceof Node || rules.name.accepts(value) },
  edgeSizes: {
    expected: 'an array of finite numbers, zero or more',
    accepts: (value) => Array.isArray(value) && value.every((size) => rules.amount.accepts(size)),
  },
};

/** Whether the options set nothing but a valid id, as most do. */
export function hasOnlyId(options: NodeOptions): boolean {
  for (const name in options) if (name !== 'id') return false;
  return typeof options?.id === 'string' && options.id !== '';
}
