import { checkResources, fromGrains, toGrains, type Claim, type ResourceTracker, type Resources } from 'dagwright/core';

/** One resource of one machine, in grains. */
interface Account {
  capacity: number;
  used: number;
}

interface Machine {
  capacity: Resources;
  readonly accounts: Map<string, Account>;
  claims: number;
}

class MemoryClaim implements Claim {
  /** Undefined once released. */
  #holder: Machine | undefined;
  readonly #parts: readonly Part[];

  constructor(
    readonly machine: string,
    readonly cost: Resources,
    holder: Machine,
    parts: readonly Part[],
  ) {
    this.#holder = holder;
    this.#parts = parts;
  }

  /** Gives the resources back, if they were taken from `holder` and are still held. */
  returnTo(holder: Machine | undefined): boolean {
    if (holder === undefined || holder !== this.#holder) return false;
    this.#holder = undefined;
    holder.claims--;
    for (const { name, grains } of this.#parts) {
      const account = holder.accounts.get(name)!;
      // Sums beyond 2^53 round, so an idle machine starts again from exactly zero.
      account.used = holder.claims === 0 ? 0 : account.used - grains;
    }
    return true;
  }
}

interface Part {
  readonly name: string;
  readonly grains: number;
}

class MemoryTracker implements ResourceTracker {
  readonly #machines = new Map<string, Machine>();
  readonly #listeners = new Set<(machine: string) => void>();
  /** The engine asks for the same few frozen costs over and over. */
  readonly #parts = new WeakMap<Resources, readonly Part[]>();

  register(machine: string, capacity: Resources): void {
    const checked = checkResources(`The capacity of machine "${machine}"`, capacity);
    const known = this.#machines.get(machine) ?? { capacity: checked, accounts: new Map(), claims: 0 };
    this.#machines.set(machine, known);
    known.capacity = checked;
    for (const account of known.accounts.values()) account.capacity = 0;
    for (const [name, amount] of Object.entries(checked)) {
      known.accounts.set(name, { capacity: toGrains(amount), used: known.accounts.get(name)?.used ?? 0 });
    }
    this.#announce(machine);
  }

  unregister(machine: string): void {
    this.#machines.delete(machine);
  }

  capacity(machine: string): Resources {
    return this.#machines.get(machine)?.capacity ?? {};
  }

  available(machine: string): Resources {
    const accounts = this.#machines.get(machine)?.accounts;
    return Object.fromEntries(
      Object.keys(this.capacity(machine)).map((name) => {
        const { capacity, used } = accounts!.get(name)!;
        return [name, fromGrains(Math.max(0, capacity - used))];
      }),
    );
  }

  request(machine: string, cost: Resources): Claim | undefined {
    const parts = this.#partsOf(cost);
    const holder = this.#machines.get(machine);
    if (holder === undefined) return undefined;
    for (const { name, grains } of parts) {
      const account = holder.accounts.get(name);
      if (account === undefined || account.used + grains > account.capacity) return undefined;
    }
    for (const { name, grains } of parts) holder.accounts.get(name)!.used += grains;
    holder.claims++;
    return new MemoryClaim(machine, cost, holder, parts);
  }

  release(claim: Claim): void {
    if (claim instanceof MemoryClaim && claim.returnTo(this.#machines.get(claim.machine)))
      this.#announce(claim.machine);
  }

  watch(listener: (machine: string) => void): () => void {
    const own = (machine: string): void => listener(machine);
    this.#listeners.add(own);
    return () => void this.#listeners.delete(own);
  }

  #announce(machine: string): void {
    for (const listener of this.#listeners) listener(machine);
  }

  #partsOf(cost: Resources): readonly Part[] {
    let parts = this.#parts.get(cost);
    if (parts !== undefined) return parts;
    parts = Object.entries(checkResources('The cost', cost))
      .filter(([, amount]) => amount > 0)
      .map(([name, amount]) => ({ name, grains: toGrains(amount) }));
    if (Object.isFrozen(cost)) this.#parts.set(cost, parts);
    return parts;
  }
}

/** Keeps claims in this process. Several engines may share one. */
export function memoryTracker(): ResourceTracker {
  return new MemoryTracker();
}
