import { rules, type Rule } from '../base/check-options.js';
import { Node } from '../base/node.js';
import { CALL_RULES, type CallSettings } from './task.js';

export interface NodeOptions extends CallSettings {
  /** Default: the task's name and a number, such as `resize#12`. */
  readonly id?: string;
  /** Among ready nodes, higher goes first. An expansion's is added to those of its child's nodes. Default: 0. */
  readonly priority?: number;
  /** A node, or its id, whose worker this node shares. */
  readonly collocate?: Node | string;
  /** The name of the device on which `engine.map` runs it. Runs and `compile` take no notice. */
  readonly device?: string;
  /** The bytes that each edge into this node carries, where that is not the whole size of the value. */
  readonly edgeSizes?: readonly number[];
  /** Nodes, or their ids, that must be done first. They are no arguments, and are in no cache key. */
  readonly after?: readonly (Node | string)[];
  /** It runs once the nodes of `after` have ended in any way, even in a run that has stopped, if it has its arguments. */
  readonly always?: boolean;
  /** Its value is never stored. A job that is resumed runs it again if one of its users has to run. */
  readonly transient?: boolean;
}

/** The options that change the type of a node's value. */
export interface ValueOptions<When, Fallback> {
  /** If this node's value is falsy, nothing is called, and the value is undefined. */
  readonly when?: When;
  /** Gives the value, in the calling thread, once the last try has failed. What it throws fails the node. */
  // oxlint-disable-next-line typescript/no-explicit-any -- As in a promise's `catch`.
  readonly fallback?: (error: any) => Fallback;
}

/** The value of a node with such options. */
export type ValueWith<Result, When, Fallback> = Result | Awaited<Fallback> | (When extends Node ? undefined : never);

export type AllNodeOptions = NodeOptions & ValueOptions<Node | undefined, unknown>;

/** What one node sets for itself. */
export interface NodeOverrides extends Omit<NodeOptions, 'id' | 'collocate' | 'after' | 'always' | 'transient'> {
  /** An id, since ids outlive rewrites. */
  readonly collocate?: string;
}

/** What decides whether a node runs, and what becomes of its value. Its edges end with that of `when`, then `after`'s. */
export interface NodeControl {
  readonly hasCondition: boolean;
  /** How many edges are those of `after`. */
  readonly after: number;
  readonly always: boolean;
  readonly transient: boolean;
  readonly fallback: ((error: unknown) => unknown) | undefined;
}

const isNodeOrId = (value: unknown): boolean => value instanceof Node || rules.name.accepts(value);

const CONTROL_RULES = {
  after: {
    expected: 'an array of nodes or their ids',
    accepts: (value) => Array.isArray(value) && [...(value as unknown[])].every(isNodeOrId),
  },
  when: { expected: 'a node (for a value at hand, use "if")', accepts: (value) => value instanceof Node },
  fallback: rules.function,
  always: rules.boolean,
  transient: rules.boolean,
} satisfies Record<string, Rule>;

export const NODE_RULES: Record<keyof AllNodeOptions, Rule> = {
  ...CALL_RULES,
  ...CONTROL_RULES,
  id: rules.name,
  priority: rules.number,
  device: rules.name,
  collocate: { expected: 'a node or its id', accepts: isNodeOrId },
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

export function isControlOption(name: string): boolean {
  return Object.hasOwn(CONTROL_RULES, name);
}

/** For options that have been checked. */
export function controlOf({ when, after, always, transient, fallback }: AllNodeOptions): NodeControl | undefined {
  if ((when ?? fallback ?? after?.[0]) === undefined && always !== true && transient !== true) return undefined;
  return {
    hasCondition: when !== undefined,
    after: after?.length ?? 0,
    always: always === true,
    transient: transient === true,
    fallback,
  };
}
