import { DagwrightError, describe, type RunResult } from 'dagwright/core';
import { validateTrace } from '../validators/validate-trace.js';
import { idOf, type Job, type NodeHistory } from './job.js';
import type { Journal } from './journal.js';
import { ScriptedFailure } from './scripted-call.js';

const TRIES_AFTER_LOSS = 3;

/** The errors that the scenario has given a run cause for, besides its nodes' failures. */
export type Excuses = readonly DagwrightError['code'][];

/** Checks that a job ended as what really happened to its nodes calls for. */
export function judge(
  journal: Journal,
  job: Job,
  result: RunResult | undefined,
  error: unknown,
  excuses: Excuses,
): void {
  const ensure = (condition: boolean, fault: string): void =>
    journal.ensure(condition, () => `Job ${job.number} ${fault}${result ? '.' : `: ${describe(error)}`}`);
  const failure = error instanceof DagwrightError ? error : undefined;
  const hasFailed = failure?.code === 'RUN_FAILED';
  job.isOver = true;
  journal.note(() => `job ${job.number} ends: ${result ? 'done' : failure?.code}`);
  journal.tally[result ? 'done' : failure?.code === 'ABORTED' ? 'aborted' : 'failed']++;
  ensure(result !== undefined || hasFailed || excuses.some((code) => code === failure?.code), 'ended for no cause');

  const failures = (failure?.failures ?? []).map((each) => ({ ...each, node: job.find(each.node) }));
  for (const { node, error: cause } of failures) ensure(hasHappened(node, cause), `blames node ${node.name} wrongly`);
  const isSpent = ({ node }: (typeof failures)[number]): boolean =>
    node.failures + node.running > (node.script.options.retries ?? 0) || node.losses >= TRIES_AFTER_LOSS;
  // Once a run has stopped, its other nodes get no further try.
  const isJustified = job.script.onError === 'stop' ? failures.some(isSpent) : failures.every(isSpent);
  ensure(!hasFailed || (failures.length > 0 && isJustified), 'gave up on a node that had tries left');

  const doomed = new Set(failures.map(({ node }) => node));
  for (const node of job.nodes) if (job.argumentsOf(node).some((argument) => doomed.has(argument))) doomed.add(node);
  const values = result ?? failure?.partial;
  for (const output of job.script.outputs) {
    const [id, node] = [idOf(output), job.nodes[output]];
    const isDue = result !== undefined || (hasFailed && job.script.onError === 'continue' && !doomed.has(node));
    if (values?.has(id) === true)
      ensure(node.returns > 0 && values.get(id) === node.value, `has a wrong value for ${id}`);
    else ensure(!isDue, `lacks the output ${id}`);
  }
  try {
    if (values?.trace !== undefined) validateTrace(values.trace, { tolerance: 1e-6 });
  } catch (fault) {
    journal.ensure(false, () => `The trace of job ${job.number} is wrong. ${(fault as Error).message}`);
  }
}

function hasHappened(node: NodeHistory, error: unknown): boolean {
  const code = error instanceof DagwrightError ? error.code : undefined;
  if (code === 'WORKER_LOST') return node.losses > 0;
  return (code === 'TIMEOUT' || error instanceof ScriptedFailure) && node.failures + node.running > 0;
}
