import { Ledger } from '../../resources/ledger.js';
import type { Line } from '../queues/line.js';
import type { Placement } from './placement.js';
import type { Worker } from './worker.js';

export const LOCAL = 'local';

/**
 * A machine, with the engine's own account of what it has claimed there. The tracker is asked only for what fits in
 * this account, so no tracker can make the engine overcommit.
 */
export class Machine extends Ledger {
  readonly id: string;
  readonly workers = new Set<Worker>();
  readonly placements = new Set<Placement>();
  /** Lines that were overtaken too often, for which room is set aside. */
  readonly reservations: Line[] = [];
  /** The keys of costs that the tracker refused since it last told of room. */
  readonly refused = new Set<string>();
  /** Counts the times that room was made. */
  epoch = 0;

  constructor(id: string) {
    super();
    this.id = id;
  }
}
