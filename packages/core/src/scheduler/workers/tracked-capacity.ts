import { CapacityCounter } from '../../resources/capacity.js';
import { covers, type Amounts, type Cost } from '../../resources/cost.js';

/**
 * A machine or a limit, with the engine's own count of what it has claimed there. The tracker is asked only for what
 * fits in this count, so no tracker can make the engine overcommit.
 */
export class TrackedCapacity extends CapacityCounter {
  readonly id: string;
  /** The costs that the tracker has refused since it last told of room, by `Run.refusalKey`. */
  readonly refused = new Map<string, Cost[]>();
  /** Counts the times that room was made. */
  epoch = 0;

  constructor(id: string) {
    super();
    this.id = id;
  }

  /** A refused cost that is no larger than this one, which it is therefore no use asking for. */
  refusalOf(cost: Amounts, key: string): Cost | undefined {
    return this.refused.size === 0 ? undefined : this.refused.get(key)?.find((refused) => covers(cost, refused));
  }

  noteRefusal(cost: Cost, key: string): void {
    if (this.refusalOf(cost, key) === undefined) this.refused.set(key, [...(this.refused.get(key) ?? []), cost]);
  }
}
