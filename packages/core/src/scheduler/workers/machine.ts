import type { Cost } from '../../resources/cost.js';
import { fromGrains, NOTHING, toGrains, type Resources } from '../../resources/resources.js';
import type { Line } from '../queues/line.js';
import type { Placement } from './placement.js';
import type { Worker } from './worker.js';

export const LOCAL = 'local';

/** Above this a resource is an amount, like memory, rather than a set of units to tell apart. */
const MOST_UNITS = 1024;
const UNIT = toGrains(1);

/** One resource, in grains. */
class Account {
  capacity = 0;
  used = 0;
  /** Held by calls that would not stop. */
  stuck = 0;
  readonly units: number[] = [];
}

/** A part of a unit that a claim holds. */
export interface Share {
  readonly name: string;
  readonly unit: number;
  readonly grains: number;
}

/**
 * A machine, with the engine's own account of what it has claimed there. The tracker is asked only for what fits in
 * this account, so no tracker can make the engine overcommit.
 */
export class Machine {
  readonly id: string;
  capacity: Resources = NOTHING;
  readonly workers = new Set<Worker>();
  readonly placements = new Set<Placement>();
  /** Lines that were overtaken too often, for which room is set aside. */
  readonly reservations: Line[] = [];
  /** The keys of costs that the tracker refused since it last told of room. */
  readonly refused = new Set<string>();
  /** Counts the times that room was made. */
  epoch = 0;
  claims = 0;
  readonly #accounts = new Map<string, Account>();

  constructor(id: string) {
    this.id = id;
  }

  resize(capacity: Resources): void {
    this.capacity = capacity;
    for (const account of this.#accounts.values()) account.capacity = 0;
    for (const [name, amount] of Object.entries(capacity)) {
      if (!this.#accounts.has(name)) this.#accounts.set(name, new Account());
      this.#accounts.get(name)!.capacity = toGrains(amount);
    }
  }

  /** The capacity, less what calls that would not stop are holding. */
  usable(): Resources {
    const amounts = Object.entries(this.capacity).map(([name, amount]): [string, number] => {
      const { capacity, stuck } = this.#accounts.get(name)!;
      return [name, stuck === 0 ? amount : fromGrains(Math.max(0, capacity - stuck))];
    });
    return Object.fromEntries(amounts);
  }

  /** Grains. */
  free(name: string): number {
    const account = this.#accounts.get(name);
    return account === undefined ? 0 : account.capacity - account.used;
  }

  hasRoom({ names, grains }: Cost): boolean {
    for (let part = 0; part < names.length; part++) if (grains[part] > this.free(names[part])) return false;
    return true;
  }

  take({ names, grains }: Cost): Share[] {
    const shares: Share[] = [];
    this.claims++;
    for (let part = 0; part < names.length; part++) {
      const account = this.#accounts.get(names[part])!;
      account.used += grains[part];
      if (names[part] === 'memory' || account.capacity > MOST_UNITS * UNIT) continue;
      takeUnits(account, names[part], grains[part], shares);
    }
    return shares;
  }

  giveBack({ names, grains }: Cost, shares: readonly Share[]): void {
    this.claims--;
    for (let part = 0; part < names.length; part++) {
      const account = this.#accounts.get(names[part])!;
      // Sums beyond 2^53 round, so an idle machine starts again from exactly zero.
      account.used = this.claims === 0 ? 0 : account.used - grains[part];
    }
    for (const { name, unit, grains: held } of shares) this.#accounts.get(name)!.units[unit] -= held;
  }

  markStuck({ names, grains }: Cost, sign: 1 | -1): void {
    names.forEach((name, part) => (this.#accounts.get(name)!.stuck += sign * grains[part]));
  }
}

/** Takes the fullest unit that has room, which keeps whole ones free. A share is split only if no unit can hold it. */
function takeUnits({ units, capacity }: Account, name: string, grains: number, shares: Share[]): void {
  const count = Math.ceil(capacity / UNIT);
  while (units.length < count) units.push(0);
  for (let left = grains; left > 0;) {
    const wanted = Math.min(left, UNIT);
    let best = 0;
    let bestRoom = -Infinity;
    for (let unit = 0; unit < count && bestRoom !== wanted; unit++) {
      const room = Math.min(UNIT, capacity - unit * UNIT) - units[unit];
      if (bestRoom < wanted ? room <= bestRoom : room < wanted || room >= bestRoom) continue;
      best = unit;
      bestRoom = room;
    }
    const taken = bestRoom > 0 ? Math.min(wanted, bestRoom) : wanted;
    units[best] += taken;
    shares.push({ name, unit: best, grains: taken });
    left -= taken;
  }
}
