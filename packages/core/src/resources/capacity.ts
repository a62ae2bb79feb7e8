import type { Amounts, Cost } from './cost.js';
import { fromGrains, NOTHING, toGrains, type Resources } from './resources.js';

/** Above this a resource is an amount, like memory, rather than a set of units to tell apart. */
const MOST_UNITS = 1024;
const UNIT = toGrains(1);

/** For each resource, which of a machine's units are held: `{ gpu: [1] }`. */
export type Units = Readonly<Record<string, readonly number[]>>;

export const NO_UNITS: Units = Object.freeze({});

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

/** Counts one machine's resources: what it has, what is claimed, and which units. Nothing else adds up claims. */
export class CapacityCounter {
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
    const amountOf = (name: string): number =>
      this.#accounts.get(name)!.stuck === 0 ? this.capacity[name] : fromGrains(Math.max(0, this.usableGrains(name)));
    return Object.fromEntries(Object.keys(this.capacity).map((name) => [name, amountOf(name)]));
  }

  available(): Resources {
    return Object.fromEntries(Object.keys(this.capacity).map((name) => [name, fromGrains(this.freeGrains(name))]));
  }

  /** Whether more is claimed than there is, apart from what calls that would not stop are holding. */
  get isOverdrawn(): boolean {
    return [...this.#accounts.values()].some(({ used, stuck, capacity }) => used - stuck > capacity);
  }

  usableGrains(name: string): number {
    const account = this.#accounts.get(name);
    return account === undefined ? 0 : account.capacity - account.stuck;
  }

  usedGrains(name: string): number {
    return this.#accounts.get(name)?.used ?? 0;
  }

  freeGrains(name: string): number {
    const account = this.#accounts.get(name);
    return account === undefined ? 0 : Math.max(0, account.capacity - account.used);
  }

  hasRoom({ names, grains }: Amounts): boolean {
    for (let part = 0; part < names.length; part++) if (grains[part] > this.freeGrains(names[part])) return false;
    return true;
  }

  /** Whether there would be room once every call that will stop has done so. */
  couldHold({ names, grains }: Amounts): boolean {
    for (let part = 0; part < names.length; part++) if (grains[part] > this.usableGrains(names[part])) return false;
    return true;
  }

  take({ names, grains }: Cost): void {
    this.claims++;
    for (let part = 0; part < names.length; part++) this.#accounts.get(names[part])!.used += grains[part];
  }

  /** Chooses the units for a cost that was taken. Most calls never ask for theirs. */
  takeShares({ names, grains }: Cost): Share[] {
    const shares: Share[] = [];
    for (const [part, name] of names.entries()) {
      const account = this.#accounts.get(name)!;
      if (name !== 'memory' && account.capacity <= MOST_UNITS * UNIT) takeUnits(account, name, grains[part], shares);
    }
    return shares;
  }

  giveBack({ names, grains }: Cost, shares: readonly Share[] | undefined): void {
    this.claims--;
    for (let part = 0; part < names.length; part++) {
      const account = this.#accounts.get(names[part])!;
      // Sums beyond 2^53 round, so an idle machine starts again from exactly zero.
      account.used = this.claims === 0 ? 0 : account.used - grains[part];
    }
    if (shares === undefined) return;
    for (const { name, unit, grains: held } of shares) this.#accounts.get(name)!.units[unit] -= held;
  }

  /** Gives back all of a claim but a cost that it covers, which keeps the first of its shares. Gives those. */
  narrow(claimed: Cost, shares: readonly Share[] | undefined, kept: Cost | undefined): Share[] | undefined {
    this.giveBack(claimed, shares);
    if (kept === undefined) return undefined;
    this.take(kept);
    const left = new Map(kept.names.map((name, part) => [name, kept.grains[part]]));
    return shares?.flatMap(({ name, unit, grains: held }) => {
      const grains = Math.min(held, left.get(name) ?? 0);
      if (grains === 0) return [];
      left.set(name, left.get(name)! - grains);
      this.#accounts.get(name)!.units[unit] += grains;
      return { name, unit, grains };
    });
  }

  markStuck({ names, grains }: Cost, sign: 1 | -1): void {
    names.forEach((name, part) => (this.#accounts.get(name)!.stuck += sign * grains[part]));
  }
}

/** Takes the fullest unit that has room, which keeps whole ones free. A share is split only if no unit can hold it. */
function takeUnits({ units, capacity }: Account, name: string, grains: number, shares: Share[]): void {
  // The machine may have shrunk to nothing since the cost was taken.
  const count = Math.max(1, Math.ceil(capacity / UNIT));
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

/** The units of several claims together, as when a node of a nested run has borrowed some. */
export function joinUnits(parts: readonly Units[]): Units {
  const joined = new Map<string, number[]>();
  for (const [name, units] of parts.flatMap((part) => Object.entries(part))) {
    joined.set(name, [...new Set([...(joined.get(name) ?? []), ...units])]);
  }
  return Object.fromEntries(joined);
}
