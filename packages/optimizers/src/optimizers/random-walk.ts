import { checkOptions, rules, type Optimizer, type Rewriting } from 'dagwright/core';
import { randomOperation, SEED, seededRandom } from './random.js';
import { staysWithin, type SizeLimit } from './size-limit.js';

const SHARE_OF_POPS = 0.25;

export interface RandomWalkOptions extends SizeLimit {
  /** Default: 1. */
  readonly seed?: number;
}

/** Each step pushes a random operation, or one time in four pops. It has no fixpoint, so it needs a number of steps. */
export function randomWalk(options: RandomWalkOptions = {}): Optimizer {
  checkOptions('randomWalk()', options, { seed: SEED, maxNodes: rules.limit });
  const randoms = new WeakMap<Rewriting, () => number>();
  return {
    name: 'randomWalk',
    step(rewriter) {
      const random = randoms.get(rewriter) ?? seededRandom(options.seed ?? 1);
      randoms.set(rewriter, random);
      const operation = rewriter.depth > 0 && random() < SHARE_OF_POPS ? undefined : randomOperation(rewriter, random);
      if (operation !== undefined && staysWithin(options, rewriter, operation)) rewriter.push(operation);
      else rewriter.pop();
    },
  };
}
