import { isFailure, type UnstartedReason } from '../wording.js';
import { endOf, nodeOf, startOf, type Steps } from './steps.js';
import type { TraceIndex } from './trace-index.js';

export interface Unstarted {
  readonly reason: UnstartedReason;
  /** The node whose failure is behind it. */
  readonly failed?: number;
}

/** The nodes that were to be called and never were, each with its cause. */
export function findUnstarted(index: TraceIndex, steps: Steps): Map<number, Unstarted> {
  const { nodes, outcome } = index.trace;
  const unstarted = new Map<number, Unstarted>();
  const isUnstarted = (node: number): boolean =>
    nodes[node].task !== undefined && !nodes[node].notCalled && index.lastAttempt(node) === undefined;
  if (!nodes.some((_, node) => isUnstarted(node))) return unstarted;

  const earlier = (a: number, b: number): number =>
    a < 0 || (b >= 0 && index.lastAttempt(b)!.end < index.lastAttempt(a)!.end) ? b : a;
  // By step, the first failure that kept it from being done. By expansion, the first in its child, even if it fell back.
  const blamed = new Int32Array(steps.size).fill(-1);
  const inChild = new Int32Array(nodes.length).fill(-1);
  for (const step of steps.order) {
    const node = nodeOf(step);
    const attempt = index.lastAttempt(node);
    if (step === startOf(node) && attempt !== undefined) {
      if (isFailure(attempt)) blamed[step] = node;
      continue;
    }
    const first = steps.before(step).reduce((found, before) => earlier(found, blamed[before]), -1);
    if (step === endOf(node)) inChild[node] = first;
    if (!index.fellBack(node)) blamed[step] = first;
  }
  const fatal = nodes.reduce(
    (first, { parent }, node) => (parent === undefined ? earlier(first, blamed[endOf(node)]) : first),
    -1,
  );

  const isSpared = new Uint8Array(nodes.length);
  for (const step of steps.order.toReversed()) {
    const node = nodeOf(step);
    if (step !== startOf(node)) continue;
    const users = [...index.users(node), ...index.followers(node)];
    const isNeedless = isUnstarted(node) && users.length > 0 && users.every((user) => isSpared[user] === 1);
    isSpared[node] = Number(isNeedless || index.lastAttempt(node)?.outcome === 'reused');
  }

  const causeOf = (node: number): Unstarted => {
    const { parent } = nodes[node];
    if (isSpared[node] === 1) return { reason: 'stored' };
    if (blamed[startOf(node)] >= 0) return { reason: 'needed', failed: blamed[startOf(node)] };
    if (parent !== undefined && inChild[parent] >= 0) return { reason: 'abandoned', failed: inChild[parent] };
    if (outcome === 'aborted') return { reason: 'cancelled' };
    return outcome === 'failed' && fatal >= 0 ? { reason: 'stopped', failed: fatal } : { reason: 'ended' };
  };
  for (const node of nodes.keys()) if (isUnstarted(node)) unstarted.set(node, causeOf(node));
  return unstarted;
}
