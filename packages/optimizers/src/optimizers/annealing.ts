import { checkOptions, rules, type Estimator, type Optimizer, type Rewriting } from 'dagwright/core';
import { effectOf, ESTIMATOR } from '../estimators/effect-of.js';
import { randomOperation, SEED, seededRandom } from './random.js';
import { staysWithin, type SizeLimit } from './size-limit.js';

const DEFAULT_STEPS = 10_000;
/** The last step's temperature, as a share of the first's. */
const COOLING = 1e-3;

export interface AnnealingOptions extends SizeLimit {
  /** Default: that of the engine or of `optimize`. */
  readonly estimator?: Estimator;
  /** Default: 1. */
  readonly seed?: number;
  /** How many operations it tries while it cools. Default: 10,000. */
  readonly steps?: number;
  /** At first, a rise of this much in the estimate is taken one time in e. Default: the mean rise that it has seen. */
  readonly temperature?: number;
}

interface Search {
  readonly random: () => number;
  steps: number;
  rises: number;
  meanRise: number;
  /** How far the estimate is above the best so far. */
  excess: number;
  bestDepth: number;
}

/**
 * Simulated annealing: tries random operations, and takes those that raise the estimate less and less often, so it
 * finds gains that lie behind a loss. Its last step pops back to the best graph that it saw, which is its fixpoint.
 */
export function annealing(options: AnnealingOptions = {}): Optimizer {
  const known = { estimator: ESTIMATOR, seed: SEED, steps: rules.size, temperature: rules.amount };
  checkOptions('annealing()', options, { ...known, maxNodes: rules.limit });
  const { seed = 1, steps = DEFAULT_STEPS } = options;
  const searches = new WeakMap<Rewriting, Search>();
  const atFixpoint = (rewriter: Rewriting): boolean =>
    searches.get(rewriter)?.steps === steps || (!searches.has(rewriter) && rewriter.operations().length === 0);

  function accepts(search: Search, effect: number): boolean {
    if (effect <= 0) return true;
    search.meanRise += (effect - search.meanRise) / ++search.rises;
    const temperature = (options.temperature ?? search.meanRise) * COOLING ** (search.steps / steps);
    return search.random() < Math.exp(-effect / temperature);
  }

  function tryOne(search: Search, rewriter: Rewriting, estimator: Estimator): void {
    const operation = randomOperation(rewriter, search.random);
    if (operation === undefined || !staysWithin(options, rewriter, operation)) return;
    const effect = effectOf(estimator, rewriter, operation);
    if (!accepts(search, effect)) return;
    rewriter.push(operation);
    search.excess += effect;
    if (search.excess < 0) Object.assign(search, { excess: 0, bestDepth: rewriter.depth });
  }

  return {
    name: 'annealing',
    step(rewriter, context) {
      if (atFixpoint(rewriter)) return;
      const search = searches.get(rewriter) ?? startSearch(seed, rewriter.depth);
      searches.set(rewriter, search);
      tryOne(search, rewriter, options.estimator ?? context.estimator);
      if (++search.steps === steps) while (rewriter.depth > search.bestDepth) rewriter.pop();
    },
    atFixpoint,
  };
}

function startSearch(seed: number, depth: number): Search {
  return { random: seededRandom(seed), steps: 0, rises: 0, meanRise: 0, excess: 0, bestDepth: depth };
}
