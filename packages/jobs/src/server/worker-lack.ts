import { quote, type Engine, type NodeStatus } from 'dagwright/core';

/** Why a run gets no further. */
export interface WorkerLack {
  readonly reason: string;
  /** Otherwise it has lost a worker, or an expansion has built a node that has none. */
  readonly isBeforeStart: boolean;
}

/** All that tells such a node from one whose workers are busy. */
const NO_WORKER = 'no worker can run it';

/** By run, for those that can do nothing until a worker joins. It takes time for each unfinished node of the engine. */
export function findWorkerLacks(engine: Engine): Map<number, WorkerLack> {
  const lacks = new Map<number, WorkerLack>();
  const busy = new Set<number>();
  for (const status of engine.status()) {
    const { run, reason } = status;
    if (!lacksWorker(status)) {
      if (reason !== 'arguments' && reason !== 'children') busy.add(run);
    } else if (!lacks.has(run)) lacks.set(run, lackOf(status));
  }
  for (const run of busy) lacks.delete(run);
  return lacks;
}

function lacksWorker({ state, reason, detail }: NodeStatus): boolean {
  return reason === 'worker' && (state === 'waiting' || detail === NO_WORKER);
}

function lackOf({ state, node, detail }: NodeStatus): WorkerLack {
  if (state === 'waiting') return { reason: detail!, isBeforeStart: true };
  return { reason: `No worker can run node ${quote(node)}. Start one that can.`, isBeforeStart: false };
}
