import { viewOf, type Optimizer } from 'dagwright/core';
import { reduceFully } from './reduce-fully.js';

/** Merges equal pure nodes until none are left, so that nothing is computed twice. It takes linear time. */
export function reduction(): Optimizer {
  return {
    name: 'reduction',
    step(rewriter) {
      const [operation] = rewriter.operations('reduce');
      if (operation !== undefined) rewriter.push(operation);
    },
    atFixpoint: (rewriter) => rewriter.operations('reduce').length === 0,
    rewrite: (graph) => reduceFully(viewOf(graph, 'reduction()')),
  };
}
