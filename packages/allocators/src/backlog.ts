import type { WorkerInfo } from 'dagwright/core';

/** The time in which a worker would get through its load and one more node, if each took the same effort. */
export function backlog({ load, slots, speed }: WorkerInfo): number {
  return Math.max(1, (load + 1) / slots) / speed;
}

/** The first of those with the least backlog, and among them the fewest nodes. */
export function lightestOf(workers: readonly WorkerInfo[]): WorkerInfo | undefined {
  let least: WorkerInfo | undefined;
  for (const worker of workers) if (least === undefined || isLighter(worker, least)) least = worker;
  return least;
}

function isLighter(a: WorkerInfo, b: WorkerInfo): boolean {
  const difference = backlog(a) - backlog(b);
  return difference === 0 ? a.load < b.load : difference < 0;
}
