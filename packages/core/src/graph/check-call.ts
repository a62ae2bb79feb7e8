import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { builderOf, type Callee } from './expansion.js';
import type { NodeOptions } from './node-options.js';
import { nameOf } from './node-table.js';
import { isTask } from './task.js';

/** `user` names the caller in the error. */
export function checkCallee(user: string, callee: unknown, remedy = 'Check the import.'): void {
  if (typeof callee === 'function' || isTask(callee)) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `${user} takes what task() returns, or a function, not ${describe(callee)}. ${remedy}`,
  );
}

export function checkGrouped(callee: Callee, count: number): void {
  if (typeof callee !== 'object' || callee.group === undefined || count === 1) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Task ${quote(callee.name)} takes its calls in groups, so each call has one argument, not ${count}. ` +
      'Put them in an array or an object.',
  );
}

/** Does nothing for any other callee. */
export function checkOptionsOfExpansion(callee: Callee, options: NodeOptions): void {
  if (builderOf(callee) === undefined) return;
  const name = (['cost', 'pin', 'collocate', 'device'] as const).find((option) => options[option] !== undefined);
  if (name === undefined) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Node ${nameOf(callee, options.id)} is an expansion, which holds nothing and takes no worker, so it cannot have ` +
      `${quote(name)}. Give that to the nodes of its child.`,
  );
}
