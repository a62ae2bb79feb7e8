import type { Allocator, WorkerInfo } from 'dagwright/core';

/** Each ready node goes to the worker that would get through its load, this node included, soonest. */
export function loadBalanced(): Allocator {
  return {
    name: 'load-balanced',
    place(_node, workers) {
      let least: WorkerInfo | undefined;
      for (const worker of workers) if (least === undefined || isLighter(worker, least)) least = worker;
      return least;
    },
  };
}

function isLighter(a: WorkerInfo, b: WorkerInfo): boolean {
  const difference = backlog(a) - backlog(b);
  return difference === 0 ? a.load < b.load : difference < 0;
}

function backlog({ load, slots, speed }: WorkerInfo): number {
  return Math.max(1, (load + 1) / slots) / speed;
}
