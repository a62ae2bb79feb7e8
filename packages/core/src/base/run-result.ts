// An error carries a partial result, so this type and those that it names are in the lowest layer.
import type { Node } from './node.js';
import type { Trace } from './trace.js';

/** The outputs of a run, or of one item of a stream. */
export interface RunResult {
  /** An output's value. Throws NO_VALUE for a node that is no output, or did not finish. */
  get<Value = unknown>(node: Node<Value> | string): Value;
  has(node: Node | string): boolean;
  /**
   * The id of the worker of every node that ran, by the node's id. Without `trace`, this and `reused` list only the
   * children that ended first, up to about 10,000 of their nodes.
   */
  readonly allocations: ReadonlyMap<string, string>;
  /** The ids of the nodes that did not have to run, thanks to the store. */
  readonly reused: ReadonlySet<string>;
  /** With the option `trace`. */
  readonly trace: Trace | undefined;
}
