// What a scenario says of limits and capacities.
import type { Resources } from 'dagwright/core';
import type { Limits, Scenario } from './scenario.js';

const LIMIT_PREFIX = 'limit:';

export interface Limit {
  readonly name: string;
  /** Undefined for one of the engine's. */
  readonly tenant: string | undefined;
  /** As it is to begin with. */
  readonly amount: number;
  /** Undefined unless it is a rate. */
  readonly per: number | undefined;
}

export function listLimits(limits: Limits | undefined, tenant?: string): Limit[] {
  return Object.entries(limits ?? {})
    .filter(([, limit]) => limit !== undefined)
    .map(([name, limit]) =>
      typeof limit === 'number'
        ? { name, tenant, amount: limit, per: undefined }
        : { name, tenant, amount: limit.rate, per: limit.per },
    );
}

/** Those of the engine and of every tenant. */
export function allLimits({ limits, tenants = {} }: Pick<Scenario, 'limits' | 'tenants'>): Limit[] {
  return [...listLimits(limits), ...Object.entries(tenants).flatMap(([name, { limit }]) => listLimits(limit, name))];
}

/** Those that a tenant's call with this cost counts against. */
export function limitsOn(scenario: Scenario, cost: Resources | undefined, tenant: string | undefined): Limit[] {
  if (cost === undefined) return [];
  return allLimits(scenario).filter((limit) => cost[limit.name] > 0 && (limit.tenant ?? tenant) === tenant);
}

/** The cost without the engine's limits. */
export function machinePart({ limits }: Pick<Scenario, 'limits'>, cost: Resources = {}): Resources {
  return limits ? Object.fromEntries(Object.entries(cost).filter(([name]) => limits[name] === undefined)) : cost;
}

/** The parts in which a tracker is asked for a cost, each with its machine. */
export function claimsFor(scenario: Scenario, machine: string, cost: Resources | undefined): [string, Resources][] {
  if (cost === undefined) return [];
  const limits = listLimits(scenario.limits).map(({ name }): [string, Resources] => [
    machineOfLimit(name),
    { [name]: cost[name] ?? 0 },
  ]);
  return [...limits, [machine, machinePart(scenario, cost)] as [string, Resources]].filter(([, part]) =>
    Object.values(part).some((amount) => amount > 0),
  );
}

/** The machine as which a tracker knows a limit. */
export function machineOfLimit(name: string): string {
  return LIMIT_PREFIX + name;
}

export function limitOfMachine(machine: string): string | undefined {
  return machine.startsWith(LIMIT_PREFIX) ? machine.slice(LIMIT_PREFIX.length) : undefined;
}

/** The least or the most that a machine, or a limit as a machine, ever has of each resource. */
export function extremeCapacity(scenario: Scenario, machine: string, pick: typeof Math.max): Resources {
  const capacity = firstCapacity(scenario, machine);
  const { resizes } = scenario;
  if (resizes === undefined || !isResizable(machine)) return capacity;
  return Object.fromEntries(
    Object.entries(capacity).map(([name, amount]) => [
      name,
      pick(amount, ...resizes.map(({ resources }) => resources[name] ?? amount)),
    ]),
  );
}

export function firstCapacity({ capacities, limits }: Scenario, machine: string): Resources {
  const name = limitOfMachine(machine);
  if (name === undefined) return capacities[machine];
  const limit = limits![name];
  return { [name]: typeof limit === 'number' ? limit : limit.rate };
}

export function isResizable(machine: string): boolean {
  return machine === 'local' || machine.startsWith(LIMIT_PREFIX);
}
