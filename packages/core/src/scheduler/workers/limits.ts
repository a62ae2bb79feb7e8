/*
 * A limit counts as a resource of every machine, with one count for them all. So whatever waits for resources, sets them
 * aside, lends them or finds deadlocks does the same for limits. A tenant's limit on `cpu` is one more resource, with a
 * name of its own, which is added to the costs of that tenant's nodes.
 */
import { quote } from '../../base/describe.js';
import { Cost } from '../../resources/cost.js';
import type { LimitSettings } from '../../resources/limit-settings.js';
import type { Resources } from '../../resources/resources.js';
import { Shares } from './shares.js';
import { TrackedCapacity } from './tracked-capacity.js';

/** One resource. A claim on a rate is given back a window after its call has started, rather than when that ends. */
export class Limit extends TrackedCapacity {
  readonly name: string;
  readonly per: number | undefined;
  /** Undefined for one of the engine's, which the tracker knows too. */
  readonly tenant: string | undefined;
  readonly shares = new Shares();
  /** Those of its tenant. */
  runs = 0;
  /** Of a rate's claims, those whose calls have started. */
  spent = 0;

  constructor(name: string, { amount, per }: LimitSettings, tenant: string | undefined) {
    super(`limit:${name}`);
    this.name = name;
    this.per = per;
    this.tenant = tenant;
    this.setAmount(amount);
  }

  get amount(): number {
    return this.capacity[this.name];
  }

  setAmount(amount: number): void {
    this.resize(Object.freeze({ [this.name]: amount }));
  }
}

/** By the resource that each limits. */
export type TenantLimits = ReadonlyMap<string, Limit>;

/** A cost, by who has each part of it. */
export interface SplitCost {
  readonly onMachine: Cost | undefined;
  readonly onLimits: readonly { readonly limit: Limit; readonly cost: Cost }[];
}

/** The limits of an engine, and of those of its tenants that are not idle. */
export class Limits {
  readonly byName = new Map<string, Limit>();
  readonly ofEngine: readonly Limit[];
  readonly #costs = new WeakMap<Cost, Cost | undefined>();
  readonly #splits = new WeakMap<Cost, SplitCost>();

  constructor(settings: ReadonlyMap<string, LimitSettings>) {
    this.ofEngine = Array.from(settings, ([name, own]) => new Limit(name, own, undefined));
    for (const limit of this.ofEngine) this.byName.set(limit.name, limit);
  }

  /** A machine's amounts, and those that `read` gives for the engine's limits. */
  addTo(amounts: Resources, read: (limit: Limit) => Resources): Resources {
    if (this.ofEngine.length === 0) return amounts;
    return Object.fromEntries([amounts, ...this.ofEngine.map(read)].flatMap((each) => Object.entries(each)));
  }

  /** For a run of the tenant, until `release`. One that exists keeps its amount. */
  hold(tenant: string, settings: ReadonlyMap<string, LimitSettings>): TenantLimits {
    const limits = new Map<string, Limit>();
    for (const [resource, own] of settings) {
      const name = `${resource}${own.per === undefined ? '' : ` per ${own.per} ms`} of tenant ${quote(tenant)}`;
      const limit = this.byName.get(name) ?? new Limit(name, own, tenant);
      limit.runs++;
      this.byName.set(name, limit);
      limits.set(resource, limit);
    }
    return limits;
  }

  release(limits: TenantLimits): void {
    for (const limit of limits.values()) {
      limit.runs--;
      this.forgetIfIdle(limit);
    }
  }

  forgetIfIdle({ name, tenant, runs, claims }: Limit): void {
    if (tenant !== undefined && runs === 0 && claims === 0) this.byName.delete(name);
  }

  /** What a node with this cost must claim, or undefined if it is under no limit. */
  limitedCost(cost: Cost, ofTenant: TenantLimits | undefined): Cost | undefined {
    if (ofTenant !== undefined && cost.names.some((name) => ofTenant.has(name))) return this.#inOrder(cost, ofTenant);
    if (this.ofEngine.length === 0) return undefined;
    if (!this.#costs.has(cost))
      this.#costs.set(cost, cost.names.some((name) => this.byName.has(name)) ? this.#inOrder(cost) : undefined);
    return this.#costs.get(cost);
  }

  split(cost: Cost): SplitCost {
    let split = this.#splits.get(cost);
    if (split !== undefined) return split;
    const { names, resources } = cost;
    const limits = names.flatMap((name) => this.byName.get(name) ?? []);
    const own = names.filter((name) => !this.byName.has(name));
    split = {
      onMachine: limits.length === 0 ? cost : own.length === 0 ? undefined : new Cost(resources, own),
      onLimits: limits.map((limit) => ({ limit, cost: new Cost(resources, [limit.name]) })),
    };
    this.#splits.set(cost, split);
    return split;
  }

  onMachine(cost: Cost | undefined): Cost | undefined {
    return cost === undefined || this.byName.size === 0 ? cost : this.split(cost).onMachine;
  }

  /** The tenant's limits, then rates, then other limits: a node that waits for one of those sets nothing else aside. */
  #inOrder({ names, resources }: Cost, ofTenant?: TenantLimits): Cost {
    const own = names.flatMap((name) =>
      ofTenant?.has(name) ? [[ofTenant.get(name)!.name, resources[name]] as const] : [],
    );
    const rank = (name: string): number => {
      const limit = this.byName.get(name);
      return limit === undefined ? 4 : 2 * Number(limit.tenant === undefined) + Number(limit.per === undefined);
    };
    const all = { ...resources, ...Object.fromEntries(own) };
    return new Cost(
      all,
      [...own.map(([name]) => name), ...names].sort((a, b) => rank(a) - rank(b)),
    );
  }
}
