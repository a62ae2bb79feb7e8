import { DagwrightError } from 'dagwright/core';
import type { NodeHistory } from '../history.js';
import { mayRunOnMain } from './eligible-sites.js';
import { ScriptedFailure, SetupFailure } from './scripted-failure.js';

const TRIES_AFTER_LOSS = 3;

/** Whether the engine has cause to fail the node, or for an expansion that handles no failures, one below it. */
export function mayHaveFailed(node: NodeHistory, now: number): boolean {
  const { fallback = 'throws' } = node.script.control ?? {};
  return fallback === 'throws' && hasNoTriesLeft(node, now);
}

export function hasNoTriesLeft(node: NodeHistory, now: number): boolean {
  const { script, failures, running, losses, builds } = node;
  const { retries = 0 } = script.options;
  if (script.expansion === undefined) {
    const failedSetups = mayRunOnMain(script) ? (script.task?.setup?.failures ?? 0) : 0;
    return failures + running + failedSetups > retries || losses >= TRIES_AFTER_LOSS;
  }
  if (script.expansion.kind !== 'each') {
    if (builds <= retries) return false;
    if (node.child === undefined || isOverdue(node, now)) return true;
  }
  return node.parts.some((part) => mayHaveFailed(part, now));
}

/** Whether the node, or one below it, has met with such an error. */
export function hasHappened(node: NodeHistory, error: unknown, now: number): boolean {
  if (error instanceof SetupFailure) return error.task === node.script.task?.name;
  if (node.parts.some((part) => hasHappened(part, error, now))) return true;
  const code = error instanceof DagwrightError ? error.code : undefined;
  if (code === 'WORKER_LOST') return node.losses > 0;
  if (code === 'TIMEOUT' && isOverdue(node, now)) return true;
  return (code === 'TIMEOUT' || error instanceof ScriptedFailure) && node.failures + node.running > 0;
}

/** The expansions above the node that stand for it, innermost first. The run hears of its failure only with theirs. */
export function handlersOf({ lineage }: NodeHistory): NodeHistory[] {
  return lineage.slice(1).filter(({ script: { options, control } }) => {
    const { retries = 0, timeout = Infinity } = options;
    return retries > 0 || timeout < Infinity || control?.fallback !== undefined || control?.always === true;
  });
}

function isOverdue({ builtAt, script }: NodeHistory, now: number): boolean {
  return now - builtAt + 1e-6 >= (script.options.timeout ?? Infinity);
}
