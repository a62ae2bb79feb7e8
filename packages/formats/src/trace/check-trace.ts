import { DagwrightError, describe, rules, type Trace } from 'dagwright/core';

const LISTS = ['machines', 'workers', 'nodes', 'attempts', 'waits', 'transfers'] as const;

/** Catches the usual slip, a run that was not traced. `user` names the caller in the error. */
export function checkTrace(trace: Trace, user: string): void {
  if (LISTS.every((list) => Array.isArray(trace?.[list]))) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `${user} takes a trace, not ${describe(trace)}. Run with { trace: true }, and pass the result's "trace".`,
  );
}

/** For those who follow a trace's indexes, which a filtered list leaves dangling. */
export function checkWholeTrace(trace: Trace, user: string): void {
  checkTrace(trace, user);
  const isIn = (list: readonly unknown[]) => (index: number) =>
    Number.isInteger(index) && index >= 0 && index < list.length;
  const [isNode, isWorker] = [isIn(trace.nodes), isIn(trace.workers)];
  const areNodes = (list: readonly number[]): boolean => Array.isArray(list) && list.every(isNode);
  const check = <List extends (typeof LISTS)[number]>(
    list: List,
    isSound: (item: Trace[List][number]) => boolean,
  ): void => {
    const at = trace[list].findIndex((item) => !rules.object.accepts(item) || !isSound(item));
    if (at < 0) return;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `${user} was given a trace whose ${list}[${at}] lacks a field, or has an index of no node or worker. Pass a trace as a run or readTrace() gave it.`,
    );
  };
  check('machines', ({ capacity }) => rules.object.accepts(capacity));
  check('workers', ({ id }) => typeof id === 'string');
  check(
    'nodes',
    ({ cost, arguments: used, after = [], parent = 0 }) =>
      rules.object.accepts(cost) && areNodes(used) && areNodes(after) && isNode(parent),
  );
  check('attempts', ({ node, worker }) => isNode(node) && isWorker(worker));
  check('waits', ({ node }) => isNode(node));
  check('transfers', ({ node, from, to }) => isNode(node) && isWorker(from) && isWorker(to));
}
