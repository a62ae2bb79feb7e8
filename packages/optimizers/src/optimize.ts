import { checkOptions, DagwrightError, describe, Graph, rules, viewOf } from 'dagwright/core';
import type { Estimator, Optimizer, OptimizerContext } from 'dagwright/core';
import { ESTIMATOR } from './estimators/effect-of.js';
import { globalMetric } from './estimators/global-metric.js';
import { pluginName } from './plugin-name.js';
import { Rewriter } from './rewriter/rewriter.js';

/** So that an optimizer which never arrives is an error rather than a hang. */
const MOST_STEPS = 1_000_000;
const MOST_STEPS_FOR_EACH_NODE = 10;

export interface OptimizeOptions {
  /** Stop after this many steps, or at the fixpoint if that comes first. Default: go to the fixpoint. */
  readonly steps?: number;
  /** For an optimizer that needs one and was given none. Default: `globalMetric()`. */
  readonly estimator?: Estimator;
}

/**
 * A new graph with the same values, in which the old handles and ids still work. Given a rewriter, it goes on from where
 * that is, and leaves its operations on the stack.
 */
export function optimize(subject: Graph | Rewriter, optimizer: Optimizer, options: OptimizeOptions = {}): Graph {
  if (!(subject instanceof Rewriter)) viewOf(subject, 'optimize()');
  if (typeof optimizer?.step !== 'function') {
    const message = `optimize() takes an optimizer, such as reduction(), not ${describe(optimizer)}.`;
    throw new DagwrightError('INVALID_ARGUMENT', message);
  }
  checkOptions('optimize()', options, { steps: rules.count, estimator: ESTIMATOR });
  const { steps, estimator = globalMetric() } = options;
  const context = { estimator };
  if (steps === undefined && optimizer.atFixpoint === undefined) throw noFixpoint(optimizer, 'has no fixpoint');
  if (steps === undefined && subject instanceof Graph && optimizer.rewrite !== undefined) {
    return rewrite(subject, optimizer, context);
  }

  const rewriter = subject instanceof Rewriter ? subject : new Rewriter(subject);
  const limit = steps ?? MOST_STEPS + MOST_STEPS_FOR_EACH_NODE * rewriter.totals.nodes;
  for (let taken = 0; taken !== steps && !atFixpoint(rewriter, optimizer, context); taken++) {
    if (taken === limit) throw noFixpoint(optimizer, `has not reached a fixpoint in ${limit} steps`);
    const returned: unknown = optimizer.step(rewriter, context);
    if (returned instanceof Promise) throw fault(optimizer, 'step', returned, 'finish before it returns');
  }
  return rewriter.graph;
}

function atFixpoint(rewriter: Rewriter, optimizer: Optimizer, context: OptimizerContext): boolean {
  if (optimizer.atFixpoint === undefined) return false;
  const answer = optimizer.atFixpoint(rewriter, context);
  if (typeof answer !== 'boolean') throw fault(optimizer, 'atFixpoint', answer, 'return true or false');
  return answer;
}

function rewrite(graph: Graph, optimizer: Optimizer, context: OptimizerContext): Graph {
  const rewritten = optimizer.rewrite!(graph, context);
  if (!(rewritten instanceof Graph)) throw fault(optimizer, 'rewrite', rewritten, 'return a Graph');
  return rewritten === graph ? graph.copy() : rewritten;
}

function noFixpoint(optimizer: Optimizer, cause: string): DagwrightError {
  const remedy = 'Give it, or optimize(), a number of "steps".';
  return new DagwrightError('NO_FIXPOINT', `Optimizer ${pluginName(optimizer)} ${cause}. ${remedy}`);
}

function fault(optimizer: Optimizer, method: string, answer: unknown, duty: string): DagwrightError {
  const cause = `Optimizer ${pluginName(optimizer)} returned ${describe(answer)} from ${method}()`;
  return new DagwrightError('PLUGIN_FAULT', `${cause}. It must ${duty}.`);
}
