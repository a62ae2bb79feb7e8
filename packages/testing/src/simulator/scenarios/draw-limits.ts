// Puts limits and tenants on a scenario that has none, so that every run can still be done.
import { quote, type Resources, type TenantOptions } from 'dagwright/core';
import type { Random } from '../environment/random.js';
import { isWithin } from '../given/check-fit.js';
import { refuse, type Given } from '../given/read-given.js';
import { kinOf, mapNodes, mapRuns, withCost } from './edit-scenario.js';
import { allLimits, listLimits, machinePart } from './limits.js';
import type { Limits, Scenario } from './scenario.js';

const WINDOWS = [2, 20, 200];

export function drawLimits(random: Random): Limits {
  return {
    ...(random.chance(0.6) && { db: random.pick([1, 1, 2, 4]) }),
    ...(random.chance(0.2) && { licence: random.pick([0.3, 2]) }),
    ...(random.chance(0.5) && { api: { rate: random.pick([1, 2, 5]), per: random.pick(WINDOWS) } }),
  };
}

/** Random nodes get some of the limits into their costs, and all their costs are cut to what every tenant may have. */
export function withLimits(random: Random, base: Scenario, limits: Limits | undefined, given: Given): Scenario {
  const machines = Object.entries(base.capacities).map(([id, capacity]) => [id, machinePart({ limits }, capacity)]);
  const scenario = { ...base, limits, capacities: Object.fromEntries(machines) as Scenario['capacities'] };
  if (given.graphs !== undefined) return scenario;
  const chances = listLimits(limits).map((limit) => ({ ...limit, chance: random.pick([0.2, 0.6, 1]) }));
  const ceilings = allLimits({ limits, tenants: given.tenants });
  const drawCost = (own: Resources | undefined): Resources => {
    const cost: Record<string, number> = { ...own };
    for (const { name, amount, chance } of chances)
      if (random.chance(chance)) cost[name] = random.pick([1, 1, 1, 2, amount / 3]);
    for (const { name, amount } of ceilings) if (cost[name] > amount) cost[name] = amount;
    return Object.fromEntries(Object.entries(cost).filter(([, amount]) => amount > 0));
  };
  const costs = base.graphs.map((): Resources[] => []);
  return mapNodes(scenario, (node, index, graph) =>
    node.expansion ? node : withCost(node, (costs[graph][kinOf(node, index)] ??= drawCost(node.options.cost))),
  );
}

/** Two or three, with limits on what the nodes cost. */
export function drawTenants(random: Random, scenario: Scenario): NonNullable<Scenario['tenants']> {
  const drawTenant = (): TenantOptions => {
    const limited = Object.entries(largestCosts(scenario)).filter(() => random.chance(0.35));
    const limit = limited.map(([name, largest]) => {
      const amount = largest * random.pick([1, 1, 2]);
      const isRate = random.chance(typeof scenario.limits?.[name] === 'object' ? 0.8 : 0.15);
      return [name, isRate ? { rate: amount, per: random.pick(WINDOWS) } : amount] as const;
    });
    return { weight: random.maybe(0.5, [0.5, 2, 5]), limit: limit.length > 0 ? Object.fromEntries(limit) : undefined };
  };
  return Object.fromEntries(random.several(2, 3, (index) => [`tenant${index + 1}`, drawTenant()]));
}

/** Runs get tenants that can afford their graphs, and priorities. Most nested runs inherit both. */
export function withTenants(
  random: Random,
  scenario: Scenario,
  tenants: NonNullable<Scenario['tenants']>,
  given: Given,
): Scenario {
  const able = scenario.graphs.map((nodes, graph) => {
    const names = Object.keys(tenants).filter((name) => nodes.every((node) => isWithin(tenants[name].limit, node)));
    if (names.length > 0) return names;
    const [first] = Object.keys(tenants);
    const { id } = nodes.find((node) => !isWithin(tenants[first].limit, node))!.original!;
    return refuse(
      `no tenant that may run graph ${graph}: node ${quote(id)} costs more than the limit of ${quote(first)}. Raise a tenant's "limit".`,
    );
  });
  const priorities = random.pick([0, 0.3, 0.8]);
  return mapRuns({ ...scenario, tenants }, (run, isNested) => ({
    ...run,
    tenant: random.maybe(isNested ? 0.25 : given.tenants ? 1 : 0.85, able[run.graph]),
    priority: random.maybe(isNested ? priorities / 3 : priorities, [-1, 0, 1, 10]),
  }));
}

/** By resource, the most that any node needs. */
export function largestCosts({ graphs }: Scenario): Resources {
  const largest: Record<string, number> = {};
  for (const [name, amount] of graphs.flat().flatMap(({ options }) => Object.entries(options.cost ?? {})))
    if (amount > (largest[name] ?? 0)) largest[name] = amount;
  return largest;
}
