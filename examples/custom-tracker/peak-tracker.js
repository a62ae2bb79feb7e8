import { fits, fromGrains, toGrains } from 'dagwright/plugin-kit';

/**
 * Remembers the most cpu that was ever claimed at once, by which to size a machine.
 * @implements {import('dagwright/plugin-kit').ResourceTracker}
 */
export class PeakTracker {
  peak = 0;
  #machines = new Map();

  register(machine, capacity) {
    this.#machines.set(machine, { capacity, claims: this.#machines.get(machine)?.claims ?? new Set() });
  }
  unregister(machine) {
    this.#machines.delete(machine);
  }
  capacity(machine) {
    return this.#machines.get(machine)?.capacity ?? {};
  }
  available(machine) {
    const left = ([name, amount]) => [name, fromGrains(Math.max(0, toGrains(amount) - this.#used(machine, name)))];
    return Object.fromEntries(Object.entries(this.capacity(machine)).map(left));
  }
  // Nothing is awaited between the check and the grant, so two requests cannot take the same room.
  request(machine, cost) {
    if (!this.#machines.has(machine) || !fits(cost, this.available(machine))) return undefined;
    const claim = { machine, cost };
    this.#machines.get(machine).claims.add(claim);
    this.peak = Math.max(this.peak, fromGrains(this.#used(machine, 'cpu')));
    return claim;
  }
  release(claim) {
    this.#machines.get(claim.machine)?.claims.delete(claim);
  }
  // Grains are whole numbers, so fractions add up exactly.
  #used(machine, name) {
    return [...this.#machines.get(machine).claims].reduce((sum, { cost }) => sum + toGrains(cost[name] ?? 0), 0);
  }
}
