import { DagwrightError, describe } from 'dagwright/core';
import type { Estimator, Operation, Rewriting, Rule } from 'dagwright/core';
import { pluginName } from '../plugin-name.js';

export const ESTIMATOR: Rule = {
  expected: 'an estimator, such as globalMetric()',
  accepts: (value) => typeof (value as Estimator | null)?.estimate === 'function',
};

/** What pushing an operation would add to the estimate: by the estimator's `effect`, or by push, estimate and pop. */
export function effectOf(estimator: Estimator, rewriter: Rewriting, operation: Operation): number {
  return effectsOn(estimator, rewriter)(operation);
}

/** As `effectOf`, for many operations on a rewriter that stays as it is meanwhile. */
export function effectsOn(estimator: Estimator, rewriter: Rewriting): (operation: Operation) => number {
  let before: number | undefined;
  return (operation) => {
    if (estimator.effect !== undefined) return checked(estimator, estimator.effect(rewriter, operation));
    before ??= estimateOf(estimator, rewriter);
    rewriter.push(operation);
    try {
      return estimateOf(estimator, rewriter) - before;
    } finally {
      rewriter.pop();
    }
  };
}

export function estimateOf(estimator: Estimator, rewriter: Rewriting): number {
  return checked(estimator, estimator.estimate(rewriter.graph));
}

function checked(estimator: Estimator, answer: number): number {
  if (Number.isFinite(answer)) return answer;
  throw new DagwrightError(
    'PLUGIN_FAULT',
    `Estimator ${pluginName(estimator)} answered ${describe(answer)}. It must return a finite number.`,
  );
}
