import type { Amounts, Cost } from './cost.js';
import { fromGrains, NOTHING, toGrains, type Resources } from './resources.js';

/** Above this a resource is an amount, like memory, rather than a set of units to tell apart. */
const MOST_UNITS = 1024;
const UNIT = toGrains(1);

/** For each resource, which of a machine's units are held: `{ gpu: [1] }`. */
export type Units = Readonly<Record<string, readonly number[]>>;

export const NO_UNITS: Units = Object.freeze({});

/** One resource, in grains. */
class Count {
  capacity = 0;
  used = 0;
  /** Held by calls that would not stop. */
  stuck = 0;
  readonly units: number[] = [];
}

/** A part of a unit that a claim holds. */
export interface UnitPart {
  readonly name: string;
  readonly unit: number;
  readonly grains: number;
}

/** Counts one machine's resources: what it has, what is claimed, and which units. Nothing else adds up claims. */
export class CapacityCounter {
  capacity: Resources = NOTHING;
  claims = 0;
  readonly #counts = new Map<string, Count>();

  resize(capacity: Resources): void {
    this.capacity = capacity;
    for (const count of this.#counts.values()) count.capacity = 0;
    for (const [name, amount] of Object.entries(capacity)) {
      if (!this.#counts.has(name)) this.#counts.set(name, new Count());
      this.#counts.get(name)!.capacity = toGrains(amount);
    }
  }

  /** The capacity, less what calls that would not stop are holding. */
  usable(): Resources {
    const amountOf = (name: string): number =>
      this.#counts.get(name)!.stuck === 0 ? this.capacity[name] : fromGrains(Math.max(0, this.usableGrains(name)));
    return Object.fromEntries(Object.keys(this.capacity).map((name) => [name, amountOf(name)]));
  }

  available(): Resources {
    return Object.fromEntries(Object.keys(this.capacity).map((name) => [name, fromGrains(this.freeGrains(name))]));
  }

  /** Whether more is claimed than there is, apart from what calls that would not stop are holding. */
  get isOverdrawn(): boolean {
    return [...this.#counts.values()].some(({ used, stuck, capacity }) => used - stuck > capacity);
  }

  usableGrains(name: string): number {
    const count = this.#counts.get(name);
    return count === undefined ? 0 : count.capacity - count.stuck;
  }

  usedGrains(name: string): number {
    return this.#counts.get(name)?.used ?? 0;
  }

  freeGrains(name: string): number {
    const count = this.#counts.get(name);
    return count === undefined ? 0 : Math.max(0, count.capacity - count.used);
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
    for (let part = 0; part < names.length; part++) this.#counts.get(names[part])!.used += grains[part];
  }

  /** Chooses the units for a cost that was taken. Most calls never ask for theirs. */
  takeUnitParts({ names, grains }: Cost): UnitPart[] {
    const unitParts: UnitPart[] = [];
    for (const [part, name] of names.entries()) {
      const count = this.#counts.get(name)!;
      if (name !== 'memory' && count.capacity <= MOST_UNITS * UNIT) takeUnits(count, name, grains[part], unitParts);
    }
    return unitParts;
  }

  giveBack({ names, grains }: Cost, unitParts: readonly UnitPart[] | undefined): void {
    this.claims--;
    for (let part = 0; part < names.length; part++) {
      const count = this.#counts.get(names[part])!;
      // Sums beyond 2^53 round, so an idle machine starts again from exactly zero.
      count.used = this.claims === 0 ? 0 : count.used - grains[part];
    }
    if (unitParts === undefined) return;
    for (const { name, unit, grains: held } of unitParts) this.#counts.get(name)!.units[unit] -= held;
  }

  /** Gives back all of a claim but a cost that it covers, which keeps the first of its units. Gives those. */
  narrow(claimed: Cost, unitParts: readonly UnitPart[] | undefined, kept: Cost | undefined): UnitPart[] | undefined {
    this.giveBack(claimed, unitParts);
    if (kept === undefined) return undefined;
    this.take(kept);
    const left = new Map(kept.names.map((name, part) => [name, kept.grains[part]]));
    return unitParts?.flatMap(({ name, unit, grains: held }) => {
      const grains = Math.min(held, left.get(name) ?? 0);
      if (grains === 0) return [];
      left.set(name, left.get(name)! - grains);
      this.#counts.get(name)!.units[unit] += grains;
      return { name, unit, grains };
    });
  }

  markStuck({ names, grains }: Cost, sign: 1 | -1): void {
    names.forEach((name, part) => (this.#counts.get(name)!.stuck += sign * grains[part]));
  }
}

/** Takes the fullest unit that has room, which keeps whole ones free. A part is split only if no unit can hold it. */
function takeUnits({ units, capacity }: Count, name: string, grains: number, unitParts: UnitPart[]): void {
  // The machine may have shrunk to nothing since the cost was taken.
  const length = Math.max(1, Math.ceil(capacity / UNIT));
  while (units.length < length) units.push(0);
  for (let left = grains; left > 0;) {
    const wanted = Math.min(left, UNIT);
    let best = 0;
    let bestRoom = -Infinity;
    for (let unit = 0; unit < length && bestRoom !== wanted; unit++) {
      const room = Math.min(UNIT, capacity - unit * UNIT) - units[unit];
      if (bestRoom < wanted ? room <= bestRoom : room < wanted || room >= bestRoom) continue;
      best = unit;
      bestRoom = room;
    }
    const taken = bestRoom > 0 ? Math.min(wanted, bestRoom) : wanted;
    units[best] += taken;
    unitParts.push({ name, unit: best, grains: taken });
    left -= taken;
  }
}

/** For each resource, the units that these parts are in. */
export function unitsOf(unitParts: readonly UnitPart[]): Record<string, number[]> {
  const units = new Map<string, number[]>();
  for (const { name, unit } of unitParts) {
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
