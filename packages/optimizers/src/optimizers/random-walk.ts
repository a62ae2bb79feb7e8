import { checkOptions, rules, type Optimizer, type Rewriting } from 'dagwright/core';
import { randomOperation, SEED, seededRandom } from './random.js';
import { staysWithin, type SizeLimit } from './size-limit.js';

const SHARE_OF_POPS = 0.25;

export interface RandomWalkOptions extends SizeLimit {
  /** Default: 1. */
  readonly seed?: number;
  /** Where the walk ends, which an engine needs to know. Default: never, so it has no fixpoint. */
  readonly steps?: number;
}

/** Each step pushes a random operation, or one time in four pops. It needs a number of steps, here or in `optimize`. */
export function randomWalk(options: RandomWalkOptions = {}): Optimizer {
  checkOptions('randomWalk()', options, { seed: SEED, steps: rules.count, maxNodes: rules.limit });
  const { seed = 1, steps } = options;
  const walks = new WeakMap<Rewriting, { readonly random: () => number; steps: number }>();
  const atFixpoint = (rewriter: Rewriting): boolean => (walks.get(rewriter)?.steps ?? 0) === steps;

  function step(rewriter: Rewriting): void {
    if (atFixpoint(rewriter)) return;
    const walk = walks.get(rewriter) ?? { random: seededRandom(seed), steps: 0 };
    walks.set(rewriter, walk);
    walk.steps++;
    const pops = rewriter.depth > 0 && walk.random() < SHARE_OF_POPS;
    const operation = pops ? undefined : randomOperation(rewriter, walk.random);
    if (operation !== undefined && staysWithin(options, rewriter, operation)) rewriter.push(operation);
    else rewriter.pop();
  }

  return steps === undefined ? { name: 'randomWalk', step } : { name: 'randomWalk', step, atFixpoint };
}
