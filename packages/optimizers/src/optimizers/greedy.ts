import { checkOptions, rules } from 'dagwright/core';
import type { Estimator, Operation, Optimizer, OptimizerContext, Rewriting } from 'dagwright/core';
import { effectsOn, ESTIMATOR } from '../estimators/effect-of.js';
import { staysWithin, type SizeLimit } from './size-limit.js';

export interface GreedyOptions extends SizeLimit {
  /** Default: that of the engine or of `optimize`. */
  readonly estimator?: Estimator;
}

/**
 * Pushes operations that lower the estimate, until none does. Weighing every operation for every step would take
 * quadratic time, so it works in rounds: it ranks them all, then pushes those that still help, best first.
 */
export function greedy(options: GreedyOptions = {}): Optimizer {
  checkOptions('greedy()', options, { estimator: ESTIMATOR, maxNodes: rules.limit });
  /** What is left of each rewriter's round, with the best last. */
  const rounds = new WeakMap<Rewriting, Operation[]>();

  function next(rewriter: Rewriting, context: OptimizerContext): Operation | undefined {
    const effectOf = effectsOn(options.estimator ?? context.estimator, rewriter);
    const gain = (operation: Operation): number =>
      rewriter.canPush(operation) && staysWithin(options, rewriter, operation) ? -effectOf(operation) : 0;

    const round = rounds.get(rewriter) ?? [];
    while (round.length > 0 && gain(round.at(-1)!) <= 0) round.pop();
    if (round.length > 0) return round.at(-1);

    const ranked = Array.from(rewriter.operations(), (operation) => ({ operation, gain: gain(operation) }))
      .filter((candidate) => candidate.gain > 0)
      .sort((a, b) => a.gain - b.gain)
      .map((candidate) => candidate.operation);
    rounds.set(rewriter, ranked);
    return ranked.at(-1);
  }

  return {
    name: 'greedy',
    step(rewriter, context) {
      const operation = next(rewriter, context);
      if (operation === undefined) return;
      rewriter.push(operation);
      rounds.get(rewriter)!.pop();
    },
    atFixpoint: (rewriter, context) => next(rewriter, context) === undefined,
  };
}
