import { fromGrains, toGrains, type Resources } from 'dagwright/core';

/** Exact sums of costs, by machine. */
export class ResourceTotals {
  readonly #machines = new Map<string, Map<string, number>>();

  add(machine: string, cost: Resources, sign: 1 | -1): void {
    const sums = this.#machines.get(machine) ?? new Map<string, number>();
    this.#machines.set(machine, sums);
    for (const [name, amount] of Object.entries(cost)) sums.set(name, (sums.get(name) ?? 0) + sign * toGrains(amount));
  }

  of(machine: string): Resources {
    const sums = [...(this.#machines.get(machine) ?? [])].filter(([, grains]) => grains !== 0);
    return Object.fromEntries(sums.map(([name, grains]) => [name, fromGrains(grains)]));
  }
}
