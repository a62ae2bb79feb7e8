import { checkOptions, DagwrightError, quote, rules, type Optimizer } from 'dagwright/core';
import { EDGES_FOR_EACH_NODE, maxNodesOf, staysWithin, type SizeLimit } from './size-limit.js';

/**
 * Copies pure nodes until each has one user, which trades transfers for repeated work. That can grow a graph
 * exponentially, so it throws LIMIT_EXCEEDED rather than pass `maxNodes`.
 */
export function split(options: SizeLimit = {}): Optimizer {
  checkOptions('split()', options, { maxNodes: rules.limit });
  return {
    name: 'split',
    step(rewriter) {
      const [operation] = rewriter.operations('split');
      if (operation === undefined) return;
      if (!staysWithin(options, rewriter, operation)) {
        const maxNodes = maxNodesOf(options, rewriter);
        throw new DagwrightError(
          'LIMIT_EXCEEDED',
          `Splitting node ${quote(operation.node)} would grow the graph beyond ${maxNodes} nodes or ` +
            `${EDGES_FOR_EACH_NODE * maxNodes} edges. Raise "maxNodes", or give optimize() a number of "steps".`,
        );
      }
      rewriter.push(operation);
    },
    atFixpoint: (rewriter) => rewriter.operations('split').length === 0,
  };
}
