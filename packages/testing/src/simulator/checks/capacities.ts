import type { Resources } from 'dagwright/core';
import { firstCapacity, isResizable } from '../scenarios/limits.js';
import type { Scenario } from '../scenarios/scenario.js';

/** What machines and limits have now. Until a call of `setResources` has resolved, the old and the new amount both hold. */
export class Capacities {
  readonly #scenario: Scenario;
  /** By resource, in the order in which they were made. */
  readonly #changes = new Map<string, { readonly amount: number; hasResolved: boolean }[]>();

  constructor(scenario: Scenario) {
    this.#scenario = scenario;
  }

  /** Gives what to call once it has resolved. */
  change(resources: Resources): () => void {
    const made = Object.entries(resources).map(([name, amount]) => {
      const change = { amount, hasResolved: false };
      this.#changes.set(name, [...(this.#changes.get(name) ?? []), change]);
      return change;
    });
    return () => {
      for (const change of made) change.hasResolved = true;
    };
  }

  most(machine: string): Resources {
    return this.#now(machine, Math.max);
  }

  least(machine: string): Resources {
    return this.#now(machine, Math.min);
  }

  #now(machine: string, pick: typeof Math.max): Resources {
    const first = firstCapacity(this.#scenario, machine);
    if (this.#changes.size === 0 || !isResizable(machine)) return first;
    return Object.fromEntries(
      Object.entries(first).map(([name, amount]) => {
        const changes = [{ amount, hasResolved: true }, ...(this.#changes.get(name) ?? [])];
        const inForce = changes.slice(changes.findLastIndex(({ hasResolved }) => hasResolved));
        return [name, pick(...inForce.map((change) => change.amount))];
      }),
    );
  }
}
