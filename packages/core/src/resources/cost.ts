import { fromGrains, toGrains, type Resources } from './resources.js';

/** Amounts in the form that the scheduler compares: `grains[i]` of the resource `names[i]`. */
export interface Amounts {
  readonly names: readonly string[];
  readonly grains: readonly number[];
}

export function grainsOf({ names, grains }: Amounts, name: string): number {
  const index = names.indexOf(name);
  return index < 0 ? 0 : grains[index];
}

/** Whether a claim for `held` is enough for `wanted`. */
export function covers(held: Amounts, wanted: Amounts): boolean {
  return held === wanted || wanted.names.every((name, part) => wanted.grains[part] <= grainsOf(held, name));
}

/** Whether some resource is in both. */
export function overlaps(a: Amounts, b: Amounts): boolean {
  return a.names.some((name, part) => a.grains[part] > 0 && grainsOf(b, name) > 0);
}

/** What a claim for `held` lacks of `wanted`. */
export function subtract({ names, grains }: Amounts, held: Amounts): Amounts {
  return { names, grains: names.map((name, part) => Math.max(0, grains[part] - grainsOf(held, name))) };
}

export function add(a: Amounts, b: Amounts): Amounts {
  const names = [...new Set([...a.names, ...b.names])];
  return { names, grains: names.map((name) => grainsOf(a, name) + grainsOf(b, name)) };
}

/** A cost that is not nothing. */
export class Cost implements Amounts {
  readonly resources: Resources;
  /** Scarcest first: the order in which a node that has waited too long sets resources aside. */
  readonly names: readonly string[];
  readonly grains: readonly number[];
  /** Equal for equal costs. */
  readonly key: string;

  static of(resources: Resources): Cost | undefined {
    const names = Object.keys(resources).filter((name) => resources[name] > 0);
    return names.length === 0 ? undefined : new Cost(resources, names.toSorted(byScarcity));
  }

  static ofAmounts({ names, grains }: Amounts): Cost | undefined {
    return Cost.of(Object.fromEntries(names.map((name, part) => [name, fromGrains(grains[part])])));
  }

  /** Of these resources alone, in this order. Each amount must be above zero. */
  constructor(resources: Resources, names: readonly string[]) {
    this.resources = Object.freeze(Object.fromEntries(names.map((name) => [name, resources[name]])));
    this.names = names;
    this.grains = names.map((name) => toGrains(resources[name]));
    this.key = JSON.stringify(names) + this.grains.join();
  }
}

function byScarcity(a: string, b: string): number {
  const plenty = (name: string): number => ['memory', 'cpu'].indexOf(name);
  return plenty(a) - plenty(b) || (a < b ? -1 : 1);
}
