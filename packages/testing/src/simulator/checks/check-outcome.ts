import { DagwrightError, describe, type RunResult } from 'dagwright/core';
import { validateTrace } from '../../validators/validate-trace.js';
import type { Environment } from '../environment/environment.js';
import type { Evaluation } from '../history.js';
import { awaitedBy } from '../needed-nodes.js';
import { topIdOf } from '../node-ids.js';
import { isSame } from '../plain-values.js';
import { checkCleanUp } from './check-controls.js';
import { handlersOf, hasHappened, mayHaveFailed } from './failure-causes.js';

export interface Outcome {
  readonly result: RunResult | undefined;
  readonly error: unknown;
  /** Whether a worker has gone for good, so that not even clean-up may have one. */
  readonly hasShrunk: boolean;
  /** Whether the scenario has given cause for the error, if that is not a failure of nodes. */
  readonly hasCause: (error: DagwrightError) => boolean;
}

/** Checks that an evaluation ended as what really happened to its nodes calls for. */
export function checkOutcome(env: Environment, evaluation: Evaluation, outcome: Outcome): void {
  const { log, scenario, clock } = env;
  const { result, error, hasCause } = outcome;
  const { onError, outputs, resumes } = evaluation.run.script;
  const ensure = (condition: boolean, fault: string): void =>
    log.ensure(condition, () => `Evaluation ${evaluation.number} ${fault}${result ? '.' : `: ${describe(error)}`}`);
  const failure = error instanceof DagwrightError ? error : undefined;
  const hasFailed = failure?.code === 'RUN_FAILED';
  evaluation.isOver = true;
  log.note(() => `evaluation ${evaluation.number} ends: ${result ? 'done' : failure?.code}`);
  log.tally[result ? 'done' : failure?.code === 'ABORTED' ? 'aborted' : 'failed']++;
  ensure(result !== undefined || hasFailed || (failure !== undefined && hasCause(failure)), 'ended for no cause');

  const failures = (failure?.failures ?? []).map((each) => ({ ...each, node: evaluation.find(each.node)! }));
  const blamed = new Set(failures.map(({ node }) => node));
  for (const { node, error: cause } of failures) {
    const outermost = handlersOf(node).at(-1) ?? node;
    ensure(hasHappened(node, cause, clock.now()) && blamed.has(outermost), `blames node ${node.name} wrongly`);
  }
  // Once a run has stopped, its other nodes get no further try.
  const nodes = [...blamed].filter((node) => handlersOf(node).length === 0);
  const causes = nodes.map((node) => mayHaveFailed(node, clock.now()));
  const isJustified = onError === 'stop' ? causes.includes(true) : !causes.includes(false);
  ensure(!hasFailed || (failures.length > 0 && isJustified), 'gave up on a node that had tries left');

  if (!outcome.hasShrunk) checkCleanUp(env, evaluation);

  const skipped = new Set(nodes.flatMap(({ lineage }) => lineage));
  for (const node of evaluation.nodes) {
    if (awaitedBy(node.script).some((index) => skipped.has(evaluation.nodes[index]))) skipped.add(node);
  }
  const values = result ?? failure?.partial;
  for (const output of outputs) {
    const [id, node] = [topIdOf(evaluation.scripts, output), evaluation.nodes[output]];
    const isDue = result !== undefined || (hasFailed && onError === 'continue' && !skipped.has(node));
    if (values?.has(id) === true)
      ensure(node.hasValue && isSame(values.get(id), node.value), `has a wrong value for ${id}`);
    else ensure(!isDue, `lacks the output ${id}`);
  }
  for (const node of result === undefined ? [] : evaluation.needed) {
    ensure(node.isPure || node.hasValue, `is done, though node ${node.name} never was`);
  }
  if (result !== undefined && scenario.store !== undefined) {
    log.tally.reused += [...result.reused].length;
    for (const node of evaluation.needed) node.isStored ||= node.returns > 0 && (resumes || node.isPure);
  }
  try {
    if (values?.trace !== undefined) validateTrace(values.trace, { tolerance: 1e-6 });
  } catch (fault) {
    log.ensure(false, () => `The trace of evaluation ${evaluation.number} is wrong. ${(fault as Error).message}`);
  }
}
