import { inspect } from 'node:util';
import { Graph, type GraphView, type Operation, type Optimizer } from 'dagwright';
import { annealing, greedy, optimize, randomWalk, reduction, runDuration, split } from 'dagwright/optimizers';
import { checkOptimizer } from 'dagwright/testing';
import { expect, test } from 'vitest';
import { stopTheClock } from './fixtures/stop-the-clock.js';

test.each<[string, () => Optimizer]>([
  ['reduction', () => reduction()],
  ['split', () => split()],
  ['split at its limit', () => split({ maxNodes: 10 })],
  ['greedy', () => greedy()],
  ['greedy by duration', () => greedy({ estimator: runDuration({ workers: 2, bandwidth: 1 }) })],
  ['randomWalk', () => randomWalk({ seed: 7 })],
  ['randomWalk with an end', () => randomWalk({ steps: 20 })],
  ['annealing', () => annealing({ steps: 100 })],
])('%s keeps the contract', async (_, create) => {
  await expect(checkOptimizer(create, { seed: 1, runs: 50 })).resolves.toBeUndefined();
});

/** A reduction that first merges the calls which use no node and have the same key. */
function mergingBy(keyOf: (view: GraphView, node: number) => unknown[]): Optimizer {
  function rewrite(graph: Graph): Graph {
    const view = graph.view();
    const sources: number[] = [];
    const known = new Map<string, number>();
    const standIns = view.order.map((node) => {
      const isLeaf = !view.isInput(node) && view.edgeStart[node] === view.edgeStart[node + 1];
      const key = JSON.stringify(isLeaf ? [view.task(node)!.name, ...keyOf(view, node)] : node);
      if (!known.has(key)) known.set(key, sources.push(node) - 1);
      return known.get(key)!;
    });
    return optimize(Graph.derive(view, { sources: Int32Array.from(sources), standIns }), reduction());
  }
  return { ...reduction(), rewrite };
}

const purity = (view: GraphView, node: number) => view.task(node)!.pure || node;
const constants = (view: GraphView, node: number) => inspect(view.bind(node, []));
const pin = (view: GraphView, node: number) => view.settings(node).pin;

test.each<[string, () => Optimizer, RegExp]>([
  [
    'keeps its list of operations from one graph to the next',
    () => {
      let pending: Operation[] = [];
      return {
        step(rewriter) {
          if (pending.length === 0) pending = [...rewriter.operations('reduce')];
          const operation = pending.pop()!;
          if (rewriter.canPush(operation)) rewriter.push(operation);
        },
      };
    },
    /chose differently/,
  ],
  [
    'undoes its own work for ever',
    () => ({
      step: (rewriter) =>
        void rewriter
          .operations()
          .slice(0, 1)
          .map((operation) => rewriter.push(operation)),
      atFixpoint: (rewriter) => rewriter.operations().length === 0,
    }),
    /still false after 200 steps/,
  ],
  [
    'calls the last reduction a fixpoint',
    () => ({ ...reduction(), atFixpoint: (rewriter) => rewriter.operations('reduce').length <= 1 }),
    /the next step changed the rewriter/,
  ],
  ['merges impure nodes', () => mergingBy((...at) => [constants(...at), pin(...at)]), /changed node "effect#\d+" from/],
  ['merges nodes with different pins', () => mergingBy((...at) => [purity(...at), constants(...at)]), /lost the pin/],
  [
    'compares constants as JSON',
    () => mergingBy((view, node) => [purity(view, node), view.bind(node, []), pin(view, node)]),
    /from f\(-0\) to f\(0\)/,
  ],
  [
    'stops one reduction into its rewrite',
    () => ({ ...reduction(), rewrite: (graph) => optimize(graph, reduction(), { steps: 1 }) }),
    /for which atFixpoint\(\) is false/,
  ],
])('catches an optimizer that %s', async (_, create, message) => {
  stopTheClock();
  const error = await checkOptimizer(create, { seed: 1, steps: 200 }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'CONTRACT_BROKEN', seed: 1, message: expect.stringMatching(message) });
  expect(error.counterexample[0].nodes.length).toBeLessThanOrEqual(4);
});
