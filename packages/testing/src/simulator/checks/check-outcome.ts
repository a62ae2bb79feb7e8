import { DagwrightError, describe, type RunResult } from 'dagwright/core';
import { validateTrace } from '../../validators/validate-trace.js';
import type { Environment } from '../environment/environment.js';
import { idOf, type Evaluation, type NodeHistory } from '../history.js';
import { mayRunOnMain } from './eligible-sites.js';
import { ScriptedFailure, SetupFailure } from './scripted-failure.js';

const TRIES_AFTER_LOSS = 3;

export interface Outcome {
  readonly result: RunResult | undefined;
  readonly error: unknown;
  /** Whether the scenario has given cause for the error, if that is not a failure of nodes. */
  readonly hasCause: (error: DagwrightError) => boolean;
}

/** Checks that an evaluation ended as what really happened to its nodes calls for. */
export function checkOutcome({ log, scenario }: Environment, evaluation: Evaluation, outcome: Outcome): void {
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

  const failures = (failure?.failures ?? []).map((each) => ({ ...each, node: evaluation.find(each.node) }));
  for (const { node, error: cause } of failures) ensure(hasHappened(node, cause), `blames node ${node.name} wrongly`);
  // Once a run has stopped, its other nodes get no further try.
  const nodes = failures.map(({ node }) => node);
  const isJustified = onError === 'stop' ? nodes.some(hasNoTriesLeft) : nodes.every(hasNoTriesLeft);
  ensure(!hasFailed || (failures.length > 0 && isJustified), 'gave up on a node that had tries left');

  const skipped = new Set(nodes);
  for (const node of evaluation.nodes) {
    if (evaluation.argumentsOf(node).some((argument) => skipped.has(argument))) skipped.add(node);
  }
  const values = result ?? failure?.partial;
  for (const output of outputs) {
    const [id, node] = [idOf(output), evaluation.nodes[output]];
    const isDue = result !== undefined || (hasFailed && onError === 'continue' && !skipped.has(node));
    if (values?.has(id) === true) ensure(node.hasValue && values.get(id) === node.value, `has a wrong value for ${id}`);
    else ensure(!isDue, `lacks the output ${id}`);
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

function hasNoTriesLeft({ script, failures, running, losses }: NodeHistory): boolean {
  const { retries = 0 } = script.options;
  const failedSetups = mayRunOnMain(script) ? (script.task?.setup?.failures ?? 0) : 0;
  return failures + running + failedSetups > retries || losses >= TRIES_AFTER_LOSS;
}

function hasHappened(node: NodeHistory, error: unknown): boolean {
  if (error instanceof SetupFailure) return error.task === node.script.task?.name;
  const code = error instanceof DagwrightError ? error.code : undefined;
  if (code === 'WORKER_LOST') return node.losses > 0;
  return (code === 'TIMEOUT' || error instanceof ScriptedFailure) && node.failures + node.running > 0;
}
