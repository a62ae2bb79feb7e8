import { Cost } from './cost.js';
import { fromGrains, NOTHING, toGrains, type Resources } from './resources.js';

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

/** The account of one machine's resources: what is claimed, and which units. */
export class Ledger {
  capacity: Resources = NOTHING;
  claims = 0;
  readonly #accounts = new Map<string, Account>();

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

/** For each resource, the units that these shares are in. */
export function unitsOf(shares: readonly Share[]): Record<string, number[]> {
  const units = new Map<string, number[]>();
  for (const { name, unit } of shares) {
    const known = units.get(name) ?? [];
    if (!known.includes(unit)) units.set(name, [...known, unit]);
  }
  return Object.fromEntries(units);
}

/** What a worker that guards its own capacity has granted to a batch. */
export interface Grant {
  readonly units: Readonly<Record<string, readonly number[]>>;
  release(): void;
}

/** Gives the way to claim a cost from this capacity, all or nothing, with units chosen as an engine chooses them. */
export function guardCapacity(capacity: Resources): (cost: Resources) => Grant | undefined {
  const ledger = new Ledger();
  ledger.resize(capacity);
  return (resources) => {
    const cost = Cost.of(resources);
    if (cost === undefined) return { units: {}, release() {} };
    if (!ledger.hasRoom(cost)) return undefined;
    const shares = ledger.take(cost);
    return { units: unitsOf(shares), release: () => ledger.giveBack(cost, shares) };
  };
}
