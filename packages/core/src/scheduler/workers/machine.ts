import type { Amounts, Cost } from '../../resources/cost.js';
import type { Resources } from '../../resources/resources.js';
import type { Limit, Limits } from './limits.js';
import { TrackedCapacity } from './tracked-capacity.js';

export const LOCAL = 'local';

/** It counts its own resources. Questions about room are answered for limits too. */
export class Machine extends TrackedCapacity {
  readonly limits: Limits;
  /** The grains that its workers have claimed by themselves, for batches of a shared queue. The engine may claim them too. */
  readonly #taken = new Map<string, number>();

  constructor(id: string, limits: Limits) {
    super(id);
    this.limits = limits;
  }

  get capacityWithLimits(): Resources {
    return this.limits.addTo(this.capacity, (limit) => limit.capacity);
  }

  availableWithLimits(): Resources {
    return this.limits.addTo(this.available(), (limit) => limit.available());
  }

  usableWithLimits(): Resources {
    return this.limits.addTo(this.usable(), (limit) => limit.usable());
  }

  takenGrains(name: string): number {
    return this.#taken.get(name) ?? 0;
  }

  countTaken(cost: Cost | undefined, sign: 1 | -1): void {
    cost?.names.forEach((name, part) => this.#taken.set(name, this.takenGrains(name) + sign * cost.grains[part]));
  }

  limitNamed(name: string): Limit | undefined {
    const { byName } = this.limits;
    return byName.size === 0 ? undefined : byName.get(name);
  }

  override usableGrains(name: string): number {
    return this.limitNamed(name)?.usableGrains(name) ?? super.usableGrains(name);
  }

  override freeGrains(name: string): number {
    return this.limitNamed(name)?.freeGrains(name) ?? super.freeGrains(name);
  }

  override refusalOf(cost: Amounts, key: string): Cost | undefined {
    let refusal = super.refusalOf(cost, key);
    for (let part = 0; this.limits.ofEngine.length > 0 && part < cost.names.length; part++)
      refusal ??= this.limitNamed(cost.names[part])?.refusalOf(cost, key);
    return refusal;
  }

  couldGrant(cost: Amounts, key: string): boolean {
    return this.hasRoom(cost) && this.refusalOf(cost, key) === undefined;
  }
}
