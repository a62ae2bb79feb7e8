import type { Graph } from '../graph/graph.js';
import type { Operation, Rewriting } from './rewriting.js';

/** Says how good a graph is, as one number, so that optimizers can compare rewrites. */
export interface Estimator {
  /** Names it in errors. Default: its class's name. */
  readonly name?: string;
  /** A finite number, where lower is better. It is the same for equal graphs, and leaves the graph as it is. */
  estimate(graph: Graph): number;
  /**
   * What pushing the operation would add to the estimate of `rewriter.graph`. It leaves the rewriter as it found it.
   * Default: push, estimate and pop, which takes time in proportion to the whole graph.
   */
  effect?(rewriter: Rewriting, operation: Operation): number;
}
