import type { Optimizer } from 'dagwright/core';
import { annealing, greedy, randomWalk, reduction } from 'dagwright/optimizers';
import type { Environment } from '../environment/environment.js';

/** Enough to merge and split several nodes of a small graph. Each split can add as many nodes as its node has users. */
const LIMITS = { steps: 12, maxNodes: 60 };

/** The built-in optimizer that the scenario names. */
export function createOptimizer({ scenario, random }: Environment): Optimizer | undefined {
  switch (scenario.optimizer) {
    case 'reduction':
      return reduction();
    case 'greedy':
      return greedy({ maxNodes: LIMITS.maxNodes });
    case 'annealing':
      return annealing({ ...LIMITS, seed: random.below(1_000) });
    case 'randomWalk':
      return randomWalk({ ...LIMITS, seed: random.below(1_000) });
    case undefined:
      return undefined;
  }
}
