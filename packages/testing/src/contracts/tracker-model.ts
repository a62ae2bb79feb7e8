import { toGrains, type Resources } from 'dagwright/core';

/** A call that has returned. Claims go by their number. */
export type Outcome =
  | { readonly method: 'register'; readonly machine: string; readonly capacity: Resources }
  | { readonly method: 'unregister'; readonly machine: string }
  | { readonly method: 'request'; readonly machine: string; readonly cost: Resources; readonly claim?: number }
  | { readonly method: 'release'; readonly claim: number };

/** One state that a correct tracker could be in. It never changes. */
export class TrackerState {
  /** Whether `unregister` drops a machine's claims, or leaves them until they are released. Both are safe. */
  readonly #dropsClaims: boolean;
  readonly #capacities: Readonly<Record<string, Resources | undefined>>;
  readonly #claims: Readonly<Record<number, { readonly machine: string; readonly cost: Resources }>>;

  constructor(
    dropsClaims: boolean,
    capacities: Record<string, Resources | undefined> = {},
    claims: Record<number, { readonly machine: string; readonly cost: Resources }> = {},
  ) {
    this.#dropsClaims = dropsClaims;
    this.#capacities = capacities;
    this.#claims = claims;
  }

  get key(): string {
    return JSON.stringify([this.#dropsClaims, this.#capacities, this.#claims]);
  }

  capacity(machine: string): Resources | undefined {
    return this.#capacities[machine];
  }

  /** In grains. Below zero where a capacity was lowered under the claims. */
  room(machine: string): Record<string, number> {
    const room: Record<string, number> = {};
    for (const [name, amount] of Object.entries(this.#capacities[machine] ?? {})) room[name] = toGrains(amount);
    for (const claim of Object.values(this.#claims)) {
      if (claim.machine !== machine) continue;
      for (const [name, amount] of Object.entries(claim.cost)) room[name] = (room[name] ?? 0) - toGrains(amount);
    }
    return room;
  }

  /** Every state that these overlapping calls could leave, in any order that explains their results. */
  afterAll(outcomes: readonly Outcome[]): TrackerState[] {
    if (outcomes.length === 0) return [this];
    return outcomes.flatMap((outcome, index) => this.#after(outcome)?.afterAll(outcomes.toSpliced(index, 1)) ?? []);
  }

  #after(outcome: Outcome): TrackerState | undefined {
    const capacities = { ...this.#capacities };
    const claims = { ...this.#claims };
    if (outcome.method === 'register') {
      capacities[outcome.machine] = outcome.capacity;
    } else if (outcome.method === 'release') {
      delete claims[outcome.claim];
    } else if (outcome.method === 'unregister') {
      delete capacities[outcome.machine];
      for (const [number, { machine }] of Object.entries(claims)) {
        if (this.#dropsClaims && machine === outcome.machine) delete claims[Number(number)];
      }
    } else {
      if (!this.#allows(outcome.machine, outcome.cost, outcome.claim !== undefined)) return undefined;
      if (outcome.claim !== undefined) claims[outcome.claim] = { machine: outcome.machine, cost: outcome.cost };
    }
    return new TrackerState(this.#dropsClaims, capacities, claims);
  }

  /** A machine that is unknown, or over its capacity in anything, may refuse even a cost that would fit. */
  #allows(machine: string, cost: Resources, isGranted: boolean): boolean {
    const room = this.room(machine);
    const fits = Object.entries(cost).every(([name, amount]) => toGrains(amount) <= (room[name] ?? 0));
    if (isGranted) return fits;
    return !fits || this.#capacities[machine] === undefined || Object.values(room).some((grains) => grains < 0);
  }
}
