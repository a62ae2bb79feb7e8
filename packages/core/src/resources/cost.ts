import { fromGrains, toGrains, type Resources } from './resources.js';

/** A cost that is not nothing, in the form that the scheduler compares. */
export class Cost {
  readonly resources: Resources;
  /** Scarcest first: the order in which a node that has waited too long sets resources aside. */
  readonly names: readonly string[];
  readonly grains: readonly number[];
  /** Equal for costs that name the same resources. */
  readonly signature: string;
  /** Equal for equal costs. */
  readonly key: string;

  static of(resources: Resources): Cost | undefined {
    const names = Object.keys(resources).filter((name) => resources[name] > 0);
    return names.length === 0 ? undefined : new Cost(resources, names.toSorted(byScarcity));
  }

  private constructor(resources: Resources, names: readonly string[]) {
    this.resources = Object.freeze(Object.fromEntries(names.map((name) => [name, resources[name]])));
    this.names = names;
    this.grains = names.map((name) => toGrains(resources[name]));
    this.signature = JSON.stringify(names);
    this.key = this.signature + this.grains.join();
  }

  grainsOf(name: string): number {
    const index = this.names.indexOf(name);
    return index < 0 ? 0 : this.grains[index];
  }

  /** Whether a claim for this cost is enough for `other`. */
  covers(other: Cost): boolean {
    return other === this || other.names.every((name, index) => other.grains[index] <= this.grainsOf(name));
  }

  /** What a claim for `held` lacks of this cost, if anything. */
  beyond(held: Cost): Cost | undefined {
    if (held.covers(this)) return undefined;
    const lacking = this.names.map(
      (name, part) => [name, fromGrains(this.grains[part] - held.grainsOf(name))] as const,
    );
    return Cost.of(Object.fromEntries(lacking));
  }

  overlaps(other: Cost): boolean {
    return other.names.some((name) => this.names.includes(name));
  }
}

function byScarcity(a: string, b: string): number {
  const plenty = (name: string): number => ['memory', 'cpu'].indexOf(name);
  return plenty(a) - plenty(b) || (a < b ? -1 : 1);
}
