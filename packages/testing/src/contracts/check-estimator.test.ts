import { properties, type Estimator } from 'dagwright';
import { globalMetric, runDuration } from 'dagwright/optimizers';
import { checkEstimator } from 'dagwright/testing';
import { expect, test } from 'vitest';
import { stopTheClock } from './fixtures/stop-the-clock.js';

const effort: Estimator['estimate'] = (graph) => properties(graph).effort;

test.each<[string, () => Estimator]>([
  ['globalMetric', () => globalMetric()],
  ['globalMetric with intensity', () => globalMetric({ effort: 0.5, data: 0, intensity: -3 })],
  ['runDuration', () => runDuration({ workers: [1, 2], bandwidth: 4, latency: 1 })],
])('%s keeps the contract', async (_, create) => {
  await expect(checkEstimator(create, { seed: 1 })).resolves.toBeUndefined();
});

test.each<[string, () => Estimator, RegExp]>([
  [
    'divides by no data',
    () => ({ estimate: (graph) => effort(graph) / properties(graph).data }),
    /estimate\(\) returned (Infinity|NaN)/,
  ],
  [
    'takes every split to make one copy',
    () => ({
      estimate: (graph) => graph.size,
      effect: (rewriter, operation) => (operation.kind === 'split' ? 1 : rewriter.preview(operation).nodes),
    }),
    /to split node .* returned 1, but pushing it takes the estimate from/,
  ],
  [
    'forgets to pop when an operation helps',
    () => ({
      estimate: effort,
      effect(rewriter, operation) {
        const change = rewriter.push(operation).change.effort;
        if (change >= 0) rewriter.pop();
        return change;
      },
    }),
    /left the rewriter changed/,
  ],
  [
    'caches estimates by the size of the graph',
    () => {
      const cache = new Map<number, number>();
      return { estimate: (graph) => cache.get(graph.size) ?? cache.set(graph.size, effort(graph)).get(graph.size)! };
    },
    /but a new estimator gave/,
  ],
])('catches an estimator that %s', async (_, create, message) => {
  stopTheClock();
  const error = await checkEstimator(create, { seed: 1 }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'CONTRACT_BROKEN', seed: 1, message: expect.stringMatching(message) });
  expect(error.counterexample.shapes[0].nodes.length).toBeLessThanOrEqual(4);
});
