import { checkOptions, DagwrightError, describe, rules, type CandidateWorker, type NodeToPlace } from 'dagwright/core';
import { backlog } from './backlog.js';

/** One consideration of `placeBy`. If it has both methods, the filter comes first. */
export interface PlacementStep {
  /** Names it in errors. */
  readonly name?: string;
  /** Whether the worker stays a candidate. If none would, all do. */
  filter?(node: NodeToPlace, worker: CandidateWorker): boolean;
  /** Only the workers with the highest stay candidates. */
  score?(node: NodeToPlace, worker: CandidateWorker): number;
}

export interface PreferDataOptions {
  /** The bytes from which a value counts. Default: 65,536. */
  readonly minSize?: number | undefined;
}

export const LEAST_LOADED: PlacementStep = Object.freeze({
  name: 'least-loaded',
  score: (_node: NodeToPlace, worker: CandidateWorker) => -backlog(worker),
});

/** Keeps nodes that do not need a resource off the machines that have it. */
export function keepFree(resource: string): PlacementStep {
  if (!rules.name.accepts(resource)) {
    const message = `keepFree() takes the name of a resource, such as "gpu", not ${describe(resource)}.`;
    throw new DagwrightError('INVALID_ARGUMENT', message);
  }
  return { name: 'keep-free', filter: ({ cost }, { capacity }) => cost[resource] > 0 || !(capacity[resource] > 0) };
}

/** Prefers the machine that has the most bytes of a node's arguments. Small ones travel faster than a node would wait. */
export function preferData(options: PreferDataOptions = {}): PlacementStep {
  checkOptions('preferData()', options, { minSize: rules.amount });
  const { minSize = 65_536 } = options;
  return {
    name: 'prefer-data',
    score(node, worker) {
      let bytes = 0;
      for (const { machine, size } of node.arguments) if (machine === worker.machine && size >= minSize) bytes += size;
      return bytes;
    },
  };
}

/** Prefers the workers that would get through their load, this node included, soonest. */
export function leastLoaded(): PlacementStep {
  return LEAST_LOADED;
}
