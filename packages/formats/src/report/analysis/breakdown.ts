/*
 * Why a run ended when it did. From the node that ended last, this walks back through whatever it waited for last,
 * into children and out of them, and accounts for every moment on the way. The parts so add up to the run's duration,
 * which sums over all nodes do not.
 */
import type { TraceAttempt, TraceTransfer, TraceWait } from 'dagwright/core';
import { taskOf } from '../wording.js';
import { findEqualCalls } from './equal-calls.js';
import { findFatalFailure, isAwaited } from './fatal-failure.js';
import type { Occupancy } from './occupancy.js';
import { nodeOf, startOf, type Steps } from './steps.js';
import type { TraceIndex } from './trace-index.js';
import { explainWait, type ExplainedWait } from './waits.js';

export type Cause = 'running' | 'retries' | 'transfers' | TraceWait['reason'] | 'overhead';

export interface Part {
  readonly cause: Cause;
  /** For a wait, what was full, if the trace shows it: such as `“gpu”`. */
  readonly what: string | undefined;
  /** The names in `what`. */
  readonly names: readonly string[];
  time: number;
  /** That time by the task of the node that spent it. */
  readonly tasks: Map<string, number>;
}

interface Interval {
  readonly cause: Cause;
  readonly start: number;
  readonly end: number;
  readonly wait?: TraceWait;
}

/** The longest part first. */
export function breakDown(index: TraceIndex, steps: Steps, occupancy: Occupancy): Part[] {
  const { nodes, duration } = index.trace;
  const parts = new Map<string, Part>();
  const add = (cause: Cause, told: ExplainedWait | undefined, task: string, time: number): void => {
    const { what, names = [] } = told ?? {};
    const key = what === undefined ? cause : `${cause} ${what}`;
    if (!parts.has(key)) parts.set(key, { cause, what, names, time: 0, tasks: new Map() });
    const part = parts.get(key)!;
    part.time += time;
    part.tasks.set(task, (part.tasks.get(task) ?? 0) + time);
  };
  const seen = new Set<number>();
  const finishers = finishersOf(index, steps);
  const equalCalls = findEqualCalls(index.trace);
  let until = duration;
  const fatal = findFatalFailure(index.trace);
  const ends = [...nodes.keys()].filter(
    (node) => fatal === undefined || node === fatal.node || isAwaited(index.lastAttempt(node), fatal),
  );
  for (let attempt = latest(index, ends, undefined, seen); attempt !== undefined;) {
    seen.add(attempt.node);
    const awaited = steps.before(startOf(attempt.node)).map((step) => finishers[step]);
    if (equalCalls.has(attempt)) awaited.push(equalCalls.get(attempt)!.node);
    const before = latest(index, awaited, attempt.worker, seen);
    const from = Math.min(until, before?.end ?? 0);
    const intervals = intervalsOf(index, attempt, before);
    const cuts = intervals.flatMap(({ start, end }) => [start, end]).filter((cut) => cut > from && cut < until);
    for (const cut of [...cuts.sort((a, b) => b - a), from]) {
      if (cut >= until) continue;
      const { cause = 'overhead', wait } = intervals.find(({ start, end }) => start <= cut && end >= until) ?? {};
      const told = wait && explainWait(index, occupancy, { ...wait, start: cut, end: until });
      add(told?.reason ?? cause, told, taskOf(nodes[attempt.node]), until - cut);
      until = cut;
    }
    attempt = before;
  }
  if (until > 0) add('overhead', undefined, '', until);
  return [...parts.values()].sort((a, b) => b.time - a.time);
}

/**
 * For each step, the node whose attempt ended last by then, or -1. For the end of an expansion that is often a node below
 * it, and for a node that was not called one that it waited for.
 */
export function finishersOf(index: TraceIndex, steps: Steps): Int32Array {
  const finishers = new Int32Array(steps.size).fill(-1);
  const endOf = (node: number): number => index.lastAttempt(node)?.end ?? -1;
  for (const step of steps.order) {
    const node = nodeOf(step);
    if (step === startOf(node) && index.lastAttempt(node)) finishers[step] = node;
    else {
      for (const before of steps.before(step)) {
        if (endOf(finishers[before]) >= endOf(finishers[step])) finishers[step] = finishers[before];
      }
    }
  }
  return finishers;
}

/** The last attempt of whichever of these nodes was last to have its value on a worker. */
function latest(
  index: TraceIndex,
  nodes: Iterable<number>,
  worker: number | undefined,
  seen: Set<number>,
): TraceAttempt | undefined {
  let found: TraceAttempt | undefined;
  let foundAt = -1;
  for (const node of nodes) {
    const attempt = index.lastAttempt(node);
    if (attempt === undefined || seen.has(node)) continue;
    const at = Math.max(attempt.end, transferTo(index, node, worker)?.end ?? 0);
    if (at >= foundAt) [found, foundAt] = [attempt, at];
  }
  return found;
}

/** One that is only a moment says nothing of when the value could have been there. */
function transferTo(index: TraceIndex, node: number, worker: number | undefined): TraceTransfer | undefined {
  return index.transfers(node).find(({ to, start, end }) => to === worker && end > start);
}

/** What a node was doing and when. Where two overlap, the earlier in the list counts. */
function intervalsOf(index: TraceIndex, last: TraceAttempt, before: TraceAttempt | undefined): Interval[] {
  const attempts = index.attempts(last.node);
  const transfer = before && transferTo(index, before.node, last.worker);
  // Between an expansion's attempts a child ran in vain. Before any other node's fallback, that fallback ran.
  const between: Interval[] =
    index.family.children(last.node).length > 0
      ? [{ start: attempts[0].end, end: last.start, cause: 'retries' }]
      : index.fellBack(last.node)
        ? [{ start: attempts.at(-2)!.end, end: last.start, cause: 'running' }]
        : [];
  return [
    ...attempts.map((attempt): Interval => ({ ...attempt, cause: attempt === last ? 'running' : 'retries' })),
    ...(transfer ? [{ ...transfer, cause: 'transfers' as const }] : []),
    ...index.waits(last.node).map((wait): Interval => ({ start: wait.start, end: wait.end, cause: wait.reason, wait })),
    ...between,
    ...attempts.map((attempt): Interval => ({ start: attempt.ready, end: attempt.start, cause: 'worker' })),
    // Edges from one node can carry different amounts, so its first transfer here need not be the one waited for.
    ...(transfer ? [{ start: transfer.start, end: attempts[0].ready, cause: 'transfers' as const }] : []),
  ];
}
