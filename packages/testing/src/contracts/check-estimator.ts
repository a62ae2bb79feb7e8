import { describe, quote, type Awaitable, type Estimator, type Graph, type Operation } from 'dagwright/core';
import { Rewriter } from 'dagwright/optimizers';
import { fc } from '../arbitraries/fast-check.js';
import { buildRewritable, listNodes, RARE_SHAPES, rewritableShapes, type RewritableShape } from './rewritable-graph.js';
import { checkFactory, ensure, runContract, type ContractOptions } from './run-contract.js';

interface Case {
  /** One estimator meets them all, as it meets all the graphs of an engine. */
  readonly shapes: readonly RewritableShape[];
  /** Which of the possible operations to push at each step. */
  readonly walk: readonly number[];
}

const TOLERANCE = 1e-9;

/**
 * Rejects with CONTRACT_BROKEN unless `estimate` gives the same finite number for equal graphs, whatever it saw before,
 * and `effect` gives the change that a push makes to it. Neither may change what it is given.
 */
export async function checkEstimator(create: () => Awaitable<Estimator>, options: ContractOptions = {}): Promise<void> {
  checkFactory('checkEstimator', create);
  const cases = fc.record({
    shapes: fc.array(rewritableShapes(), { minLength: 1, maxLength: 2 }),
    walk: fc.array(fc.nat(20), { maxLength: 4 }),
  });

  async function test({ shapes, walk }: Case, doing: (activity: string) => void): Promise<void> {
    doing('Making the estimator');
    const estimator = await create();
    ensure(typeof estimator?.estimate === 'function', `The estimator is ${describe(estimator)}, with no estimate().`);
    for (const shape of shapes) {
      const rewriter = new Rewriter(buildRewritable(shape));
      for (const choice of [...walk, 0]) {
        doing('Making the estimator');
        const fresh = await create();
        doing('estimate()');
        const [used, unused] = [estimate(estimator, rewriter.graph), estimate(fresh, rewriter.graph.copy())];
        ensure(
          used === unused,
          `estimate() gave ${used} for a graph, but a new estimator gave ${unused} for its copy.`,
        );
        const operations = rewriter.operations();
        if (operations.length === 0) break;
        doing('effect()');
        if (estimator.effect !== undefined) for (const each of operations) checkEffect(estimator, rewriter, each);
        rewriter.push(operations[choice % operations.length]);
      }
    }
  }

  const examples = RARE_SHAPES.map((shape) => ({ shapes: [shape], walk: [0, 1] }));
  await runContract({ name: 'checkEstimator', cases, examples, test, show: showCase }, options);
}

function estimate(estimator: Estimator, graph: Graph): number {
  const { size } = graph;
  const answer = estimator.estimate(graph);
  ensure(Number.isFinite(answer), () => `estimate() returned ${describe(answer)} for\n${listNodes(graph)}`);
  ensure(graph.size === size, 'estimate() added to its graph. Add to a copy.');
  return answer;
}

function checkEffect(estimator: Estimator, rewriter: Rewriter, operation: Operation): void {
  const call = `effect() of the operation to ${operation.kind} node ${quote(operation.node)}`;
  const { depth, graph } = rewriter;
  const nodes = listNodes(graph);
  const effect = estimator.effect!(rewriter, operation);
  ensure(
    rewriter.depth === depth && listNodes(rewriter.graph) === nodes,
    `${call} left the rewriter changed. Pop whatever you push.`,
  );
  ensure(Number.isFinite(effect), `${call} returned ${describe(effect)}. It must return a finite number.`);

  const before = estimate(estimator, graph);
  rewriter.push(operation);
  const after = estimate(estimator, rewriter.graph);
  rewriter.pop();
  ensure(
    Math.abs(effect - (after - before)) <= TOLERANCE * Math.max(Math.abs(before), Math.abs(after), 1),
    `${call} returned ${effect}, but pushing it takes the estimate from ${before} to ${after}.`,
  );
}

function showCase({ shapes, walk }: Case): string {
  const graphs = shapes.map((shape) => listNodes(buildRewritable(shape)));
  return [...graphs, `Operations pushed, by their place in the list: ${walk.join(', ') || 'none'}.`].join('\n\n');
}
