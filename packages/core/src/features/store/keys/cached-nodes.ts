import { DONE } from '../../../program/node-state.js';
import type { GraphView } from '../../../graph/graph-view.js';
import type { Program } from '../../../program/program.js';

/** The nodes of a program that the cache deals with. Lists have each node after its arguments. */
export interface CachedNodes {
  /** Those that are pure and not transient, as a list and as ones by node. */
  readonly all: Int32Array;
  readonly isCached: Uint8Array;
  /** Those whose deep keys need no node to run, and the inputs that they use. */
  readonly early: Int32Array;
  readonly earlyInputs: readonly number[];
  /** By node: one more than its position in `early`, or 0. */
  readonly earlyRank: Int32Array;
}

export function findCachedNodes({ view, order, states }: Program, hasCache: boolean): CachedNodes {
  const { edgeStart, edges } = view;
  const hasControls = view.table.controls.length > 0;
  const isCached = new Uint8Array(view.size);
  /** Ones for the nodes that can stand in an early key. */
  const isEarly = new Uint8Array(view.size);
  const [all, early] = [new Int32Array(order.length), new Int32Array(order.length)];
  const earlyInputs: number[] = [];
  const earlyRank = new Int32Array(view.size);
  let [count, earlyCount] = [0, 0];
  for (let position = 0; hasCache && position < order.length; position++) {
    const node = order[position];
    if (view.task(node)?.pure !== true || (hasControls && view.isTransient(node))) continue;
    isCached[(all[count++] = node)] = 1;
    const end = hasControls ? view.argumentEnd(node) : edgeStart[node + 1];
    let edge = edgeStart[node];
    while (edge < end && (isEarly[edges[edge]] === 1 || states[edges[edge]] === DONE)) edge++;
    if (edge < end) continue;
    early[earlyCount++] = node;
    earlyRank[node] = earlyCount;
    if (!hasControls || isAlwaysItsCall(view, node)) isEarly[node] = 1;
    for (edge = edgeStart[node]; edge < end; edge++) {
      if (isEarly[edges[edge]] === 0) earlyInputs.push(edges[edge]);
      isEarly[edges[edge]] = 1;
    }
  }
  return { all: all.subarray(0, count), isCached, early: early.subarray(0, earlyCount), earlyInputs, earlyRank };
}

/** The value of a node with `when` or `fallback` may not be that of its call, so it cannot stand as that call's key. */
export function isAlwaysItsCall(view: GraphView, node: number): boolean {
  const control = view.control(node);
  return control === undefined || (!control.hasCondition && control.fallback === undefined);
}
