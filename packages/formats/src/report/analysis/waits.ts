import type { TraceWait } from 'dagwright/core';
import { named } from '../wording.js';
import { tenantLimitIn, type Occupancy, type Resource } from './occupancy.js';
import type { TraceIndex } from './trace-index.js';

export interface ExplainedWait {
  readonly reason: TraceWait['reason'];
  /** What was full, if the trace shows it. */
  readonly what: string | undefined;
  /** The names in `what`. */
  readonly names?: readonly string[];
  readonly resources: readonly Resource[];
}

const MOST_NAMED = 3;

/** A trace names a whole cost, and the last reason that a node's queue had. This goes by what was full during the wait. */
export function explainWait(index: TraceIndex, occupancy: Occupancy, wait: TraceWait): ExplainedWait {
  const { node, reason, start, detail } = wait;
  const attempt = index.attempts(node).find(({ end }) => end > start);
  if (attempt === undefined || reason === 'backoff' || reason === 'group' || reason === 'worker')
    return { reason, what: undefined, resources: [] };
  const { resources, isWorker } = occupancy.lackOf(attempt, wait);
  if (isWorker) return { reason: 'worker', what: undefined, resources };
  const shown = resources.slice(0, MOST_NAMED);
  if (shown.length > 0)
    return { reason, what: shown.map(nameOf).join(' and '), names: shown.map(({ name }) => name), resources };
  if (detail === undefined) return { reason, what: undefined, resources };
  // This run did not hold it, so another did, room was set aside, or the capacity was lowered.
  const ofTenant = reason === 'limit' ? tenantLimitIn(detail) : undefined;
  const name = ofTenant?.name ?? detail;
  const kind = ofTenant ? 'tenant' : reason === 'limit' ? 'limit' : 'machine';
  return { reason, what: `${nameOf({ kind, name })}, held elsewhere or reduced`, names: [name], resources };
}

function nameOf({ kind, name }: Pick<Resource, 'kind' | 'name'>): string {
  switch (kind) {
    case 'machine':
      return named(name);
    case 'limit':
      return `the limit ${named(name)}`;
    case 'tenant':
      return `the tenant’s limit on ${named(name)}`;
    case 'task':
      return `the concurrency of ${named(name)}`;
    case 'run':
      return 'the run’s concurrency';
  }
}
