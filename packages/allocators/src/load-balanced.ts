import type { Allocator, ReadyNode, WorkerInfo } from 'dagwright/core';
import { lightestOf } from './backlog.js';

/** Each ready node goes to the worker that would get through its load, this node included, soonest. */
export function loadBalanced(): Omit<Allocator, 'place'> & {
  place?(node: ReadyNode, workers: readonly WorkerInfo[]): WorkerInfo | undefined;
} {
  return { name: 'load-balanced', place: (_node, workers) => lightestOf(workers) };
}
