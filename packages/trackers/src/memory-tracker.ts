import {
  checkResources,
  guardCapacity,
  type CapacityGuard,
  type Claim,
  type Grant,
  type ResourceTracker,
  type Resources,
} from 'dagwright/core';

interface Machine {
  capacity: Resources;
  readonly claim: CapacityGuard;
}

class MemoryClaim implements Claim {
  /** Undefined once released. */
  #holder: Machine | undefined;
  readonly #grant: Grant;

  constructor(
    readonly machine: string,
    readonly cost: Resources,
    holder: Machine,
    grant: Grant,
  ) {
    this.#holder = holder;
    this.#grant = grant;
  }

  /** Gives the resources back, if they were taken from `holder` and are still held. */
  returnTo(holder: Machine | undefined): boolean {
    if (holder === undefined || holder !== this.#holder) return false;
    this.#holder = undefined;
    this.#grant.release();
    return true;
  }
}

class MemoryTracker implements ResourceTracker {
  readonly #machines = new Map<string, Machine>();
  readonly #listeners = new Set<(machine: string) => void>();

  /** Whoever replaces `request` means to hear of every call. */
  get reusableClaims(): boolean {
    return this.request === ownRequest;
  }

  register(machine: string, given: Resources): void {
    const capacity = checkResources(`The capacity of machine "${machine}"`, given);
    const known = this.#machines.get(machine) ?? { capacity, claim: guardCapacity(capacity, { units: false }) };
    this.#machines.set(machine, known);
    known.claim.resize((known.capacity = capacity));
    this.#announce(machine);
  }

  unregister(machine: string): void {
    this.#machines.delete(machine);
  }

  capacity(machine: string): Resources {
    return this.#machines.get(machine)?.capacity ?? {};
  }

  available(machine: string): Resources {
    return this.#machines.get(machine)?.claim.available() ?? {};
  }

  request(machine: string, cost: Resources): Claim | undefined {
    const holder = this.#machines.get(machine);
    if (holder === undefined) return void checkResources('The cost', cost);
    const grant = holder.claim(cost);
    return grant && new MemoryClaim(machine, cost, holder, grant);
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
}

const ownRequest = Reflect.get(MemoryTracker.prototype, 'request');

/** Keeps claims in this process. Several engines may share one. */
export function memoryTracker(): ResourceTracker {
  return new MemoryTracker();
}
