import { DagwrightError, describe, type RunResult } from 'dagwright/core';
import { validateTrace } from '../../validators/validate-trace.js';
import { idOf, type Evaluation, type NodeHistory } from '../history.js';
import type { EventLog } from '../environment/event-log.js';
import { ScriptedFailure } from '../workload/scripted-call.js';

const TRIES_AFTER_LOSS = 3;

/** The errors that the scenario has given a run cause for, besides its nodes' failures. */
export type AllowedErrors = readonly DagwrightError['code'][];

/** Checks that a evaluation ended as what really happened to its nodes calls for. */
export function checkOutcome(
  log: EventLog,
  evaluation: Evaluation,
  result: RunResult | undefined,
  error: unknown,
  allowed: AllowedErrors,
): void {
  const ensure = (condition: boolean, fault: string): void =>
    log.ensure(condition, () => `Evaluation ${evaluation.number} ${fault}${result ? '.' : `: ${describe(error)}`}`);
  const failure = error instanceof DagwrightError ? error : undefined;
  const hasFailed = failure?.code === 'RUN_FAILED';
  evaluation.isOver = true;
  log.note(() => `evaluation ${evaluation.number} ends: ${result ? 'done' : failure?.code}`);
  log.tally[result ? 'done' : failure?.code === 'ABORTED' ? 'aborted' : 'failed']++;
  ensure(result !== undefined || hasFailed || allowed.some((code) => code === failure?.code), 'ended for no cause');

  const failures = (failure?.failures ?? []).map((each) => ({ ...each, node: evaluation.find(each.node) }));
  for (const { node, error: cause } of failures) ensure(hasHappened(node, cause), `blames node ${node.name} wrongly`);
  const isSpent = ({ node }: (typeof failures)[number]): boolean =>
    node.failures + node.running > (node.script.options.retries ?? 0) || node.losses >= TRIES_AFTER_LOSS;
  // Once a run has stopped, its other nodes get no further try.
  const isJustified = evaluation.script.onError === 'stop' ? failures.some(isSpent) : failures.every(isSpent);
  ensure(!hasFailed || (failures.length > 0 && isJustified), 'gave up on a node that had tries left');

  const doomed = new Set(failures.map(({ node }) => node));
  for (const node of evaluation.nodes)
    if (evaluation.argumentsOf(node).some((argument) => doomed.has(argument))) doomed.add(node);
  const values = result ?? failure?.partial;
  for (const output of evaluation.script.outputs) {
    const [id, node] = [idOf(output), evaluation.nodes[output]];
    const isDue = result !== undefined || (hasFailed && evaluation.script.onError === 'continue' && !doomed.has(node));
    if (values?.has(id) === true)
      ensure(node.returns > 0 && values.get(id) === node.value, `has a wrong value for ${id}`);
    else ensure(!isDue, `lacks the output ${id}`);
  }
  try {
    if (values?.trace !== undefined) validateTrace(values.trace, { tolerance: 1e-6 });
  } catch (fault) {
    log.ensure(false, () => `The trace of evaluation ${evaluation.number} is wrong. ${(fault as Error).message}`);
  }
}

function hasHappened(node: NodeHistory, error: unknown): boolean {
  const code = error instanceof DagwrightError ? error.code : undefined;
  if (code === 'WORKER_LOST') return node.losses > 0;
  return (code === 'TIMEOUT' || error instanceof ScriptedFailure) && node.failures + node.running > 0;
}
