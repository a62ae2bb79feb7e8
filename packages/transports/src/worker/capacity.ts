import { toGrains, type Batch, type Resources } from 'dagwright/core';

export interface Grant {
  readonly units: Batch['units'];
  release(): void;
}

export class Capacity {
  readonly #free: Map<string, number>;

  constructor(resources: Resources) {
    this.#free = new Map(Object.entries(resources).map(([name, amount]) => [name, toGrains(amount)]));
  }

  claim(cost: Resources): Grant | undefined {
    const parts = Object.entries(cost);
    if (parts.some(([name, amount]) => toGrains(amount) > (this.#free.get(name) ?? 0))) return undefined;
    const add = (sign: number): void =>
      parts.forEach(([name, amount]) => this.#free.set(name, this.#free.get(name)! + sign * toGrains(amount)));
    add(-1);
    return { units: {}, release: () => add(1) };
  }
}
