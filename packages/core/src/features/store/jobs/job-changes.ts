import { DagwrightError } from '../../../base/dagwright-error.js';
import { quote } from '../../../base/describe.js';
import { builderOf } from '../../../graph/expansion.js';
import type { GraphView } from '../../../graph/graph-view.js';
import type { NodeOptions } from '../../../graph/node-options.js';
import { isTask } from '../../../graph/task.js';
import type { Steps } from '../steps.js';
import type { JobIdentity } from './job-identity.js';

/** How a node differs from what the job recorded. `function` and `task` are for code that has no version. */
export type Change = 'call' | 'constant' | 'input' | 'function' | 'task';

/** How a graph differs from what the job recorded. */
export interface Changes {
  readonly nodes: ReadonlyMap<number, Change>;
  /** By node whose change is `task`: the digest that it had. */
  readonly earlierTasks: ReadonlyMap<number, number>;
  /** The ids of the nodes that are gone. */
  readonly removed: readonly string[];
  /** A change that is in no node. */
  readonly other: string | undefined;
}

export function* compare(view: GraphView, before: JobIdentity, now: JobIdentity): Steps<Changes> {
  const nodes = new Map<number, Change>();
  const earlierTasks = new Map<number, number>();
  let positions: Map<number, number> | undefined;
  for (let node = 0; node < view.size; node++) {
    let position: number | undefined = node;
    if (before.nodes[node] !== now.nodes[node]) {
      positions ??= yield* positionsOf(before.nodes);
      position = positions.get(now.nodes[node]);
    }
    if (position === undefined) {
      nodes.set(node, 'call');
    } else if (haveConstantsChanged(constantsOf(before, position), constantsOf(now, node))) {
      nodes.set(node, 'constant');
    } else if (before.sources[position] !== now.sources[node]) {
      nodes.set(node, 'function');
    } else if (before.tasks !== undefined && before.tasks[position] !== now.tasks![node]) {
      nodes.set(node, 'task');
      earlierTasks.set(node, before.tasks[position]);
    } else if (view.isInput(node)) {
      const [then, present] = [before, now].map(({ inputs }) => inputs.get(view.id(node)));
      if (then !== undefined && present !== undefined && then !== present) nodes.set(node, 'input');
    }
    yield;
  }
  const { length } = before.nodes;
  const ids = positions === undefined && length === view.size ? undefined : new Set(now.ids);
  const removed = ids === undefined ? [] : (before.ids ?? []).filter((id) => !ids.has(id));
  const resized = length === view.size ? undefined : `its graph has gone from ${length} nodes to ${view.size}`;
  return {
    nodes,
    earlierTasks,
    removed: removed.map((id) => view.table.ids.path + id),
    other: resized ?? (before.result === now.result ? undefined : 'it returns other nodes'),
  };
}

export function describeChange(view: GraphView, node: number, change: Change): string {
  const id = quote(view.id(node));
  if (change === 'call') return `node ${id} was added or changed`;
  if (change === 'constant') return `a constant of node ${id} has changed`;
  if (change === 'input') return `input ${id} has changed`;
  return `the ${change === 'task' ? 'code' : 'function'} of the finished node ${id} has changed`;
}

/** `expansion` is the id of the one whose child has changed, if it is a child. */
export function jobMismatch(name: string, change: string, expansion?: string): DagwrightError {
  const problem =
    expansion === undefined
      ? `${change} since it began. Run it as it was`
      : `expansion ${quote(expansion)} has built another graph than before: ${change}. ` +
        'Make its "build" depend on its arguments alone, and hand transient values on as they are. Or run it as it was';
  return new DagwrightError(
    'JOB_MISMATCH',
    `Job ${quote(name)} cannot be resumed, because ${problem}, set "onChange" to "rerun" or "keep", use another name, ` +
      'or delete it with engine.deleteJob().',
  );
}

/** Ones for the nodes whose work a job holds: those that `hasRecord`, and all that those use. */
export function findRecordedWork(view: GraphView, hasRecord: (node: number) => boolean): Uint8Array {
  const held = new Uint8Array(view.size);
  for (const node of view.order.toReversed()) {
    if (held[node] === 0 && !hasRecord(node)) continue;
    held[node] = 1;
    for (let edge = view.edgeStart[node]; edge < view.useEnd(node); edge++) held[view.edges[edge]] = 1;
  }
  return held;
}

/** It has changed, or uses a node that is stale. */
const STALE = 1;
/** It also uses an effect that happens again, so equal arguments do not show that its work still stands. */
export const FOLLOWS_EFFECT = 2;

/** Zero, or one of those two, by node. `after` does not count as using a node. */
export function findStale(view: GraphView, changed: ReadonlySet<number>): Uint8Array {
  const stale = new Uint8Array(view.size);
  for (const node of view.order) {
    if (changed.has(node)) stale[node] = STALE;
    for (let edge = view.edgeStart[node]; edge < view.useEnd(node); edge++) {
      const used = view.edges[edge];
      if (stale[used] !== 0)
        stale[node] = Math.max(stale[node], isEffect(view, used, changed.has(used)) ? FOLLOWS_EFFECT : stale[used]);
    }
  }
  return stale;
}

/** Whether running a stale node again may matter to its users in a way that a child's constants do not show. */
function isEffect(view: GraphView, node: number, hasChanged: boolean): boolean {
  const { callee, options } = view.each(node) ?? {};
  if (view.isTransient(node) || (options as NodeOptions | undefined)?.transient === true) return true;
  // An `each` that has only got other items leaves the work for the same ones alone.
  if (callee !== undefined && builderOf(callee) === undefined) return hasChanged && !(isTask(callee) && callee.pure);
  return !view.isInput(node) && view.task(node)?.pure !== true && !view.isField(node);
}

function constantsOf({ constants, constantEnds }: JobIdentity, position: number): readonly number[] | undefined {
  return constants?.slice(constantEnds![position - 1] ?? 0, constantEnds![position]);
}

function haveConstantsChanged(then: readonly number[] = [], present: readonly number[] = []): boolean {
  return present.some((digest, at) => Math.abs(digest) !== Math.abs(then[at]) && !(digest < 0 && then[at] < 0));
}

function* positionsOf(digests: Float64Array): Steps<Map<number, number>> {
  const positions = new Map<number, number>();
  for (let i = 0; i < digests.length; i++) yield positions.set(digests[i], i);
  return positions;
}
