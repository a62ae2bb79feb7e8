import type { Awaitable } from '../base/awaitable.js';

/** What a store knows of one run, or of one item of a stream. Nodes are the integers of the graph's view. */
export interface Keeper {
  /**
   * Nodes that need not run, with their values. What only they need does not run either. A value may be a RemoteValue,
   * which is fetched only if a user has to run, unless its node is an output.
   */
  readonly reused: ReadonlyMap<number, unknown>;
  /** Whether a node's users must not start until `save` is done with it. Otherwise they may share its batch. */
  readonly durable: boolean;
  /** Whether `lookUp` is to be called once the node's arguments are done. */
  looksUp(node: number): boolean;
  /** The node's stored value, if there is one, as in `reused`. `valueOf` gives an argument's value or RemoteValue. */
  lookUp(node: number, valueOf: (argument: number) => unknown): Awaitable<{ readonly value: unknown } | undefined>;
  /** Whether a node that `lookUp` found could run after all, given what `kept` has of the nodes before it. */
  canRun(node: number): boolean;
  /** For a node whose value is gone, and is needed after all: that value as in `reused`, if it need not run for it. */
  kept(node: number): { readonly value: unknown } | undefined;
  /** Whether `save` is to be called with the node's value. */
  saves(node: number): boolean;
  /** The node counts as done when this is. If it throws or rejects, the run rejects with that error. */
  save(node: number, value: unknown): Awaitable<void>;
}
