import type { Graph } from '../graph/graph.js';
import type { Rewriting } from './rewriting.js';
import type { Estimator } from './estimator.js';

/**
 * Chooses which operations to apply. One optimizer serves many graphs, in any order, so whatever it remembers between
 * steps belongs in a WeakMap keyed by the rewriter. Given equal graphs, it makes the same choices.
 */
export interface Optimizer {
  /** Names it in errors. Default: its class's name. */
  readonly name?: string;
  /** Pushes or pops operations, before it returns. At a fixpoint it changes nothing. */
  step(rewriter: Rewriting, context: OptimizerContext): void;
  /** Whether it has nothing more to do. Asking changes nothing. An optimizer that has no fixpoint leaves this out. */
  atFixpoint?(rewriter: Rewriting, context: OptimizerContext): boolean;
  /** A faster way to a fixpoint than by steps: a new graph, in which the handles and ids of `graph` still work. */
  rewrite?(graph: Graph, context: OptimizerContext): Graph;
}

export interface OptimizerContext {
  /** The estimator of the engine or of `optimize`, for an optimizer that was given none of its own. */
  readonly estimator: Estimator;
}
