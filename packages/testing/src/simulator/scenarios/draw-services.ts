import type { Resources } from 'dagwright/core';
import type { Random } from '../environment/random.js';
import type { Given } from '../given/read-given.js';
import { drawExpansions } from './draw-expansions.js';
import { drawLimits, drawTenants, largestCosts, withLimits, withTenants } from './draw-limits.js';
import { drawMixed, type Feature } from './draw-mixed.js';
import { listLimits, machineOfLimit } from './limits.js';
import type { Scenario } from './scenario.js';

const FEATURES: readonly Feature[][] = [[], [], [], ['admission'], ['store']];
const FEATURES_OF_CODE: readonly Feature[][] = [['nesting'], ['nesting'], ['nesting'], ['asks'], ['setups']];

/** A mixed scenario with tenants, priorities and limits, whose resources and workers change while it runs. */
export function drawServices(random: Random, given: Given): Scenario {
  const features = random.pick(given.graphs ? FEATURES : [...FEATURES, ...FEATURES_OF_CODE]);
  const expands = given.graphs === undefined && given.machines === undefined && random.chance(0.12);
  const base = expands ? drawExpansions(random) : drawMixed(random, given, ...features);
  const limits = given.limits ?? (given.graphs || given.machines ? undefined : drawLimits(random));
  const limited = withLimits(random, base, limits, given);
  const scenario = withTenants(random, limited, given.tenants ?? drawTenants(random, limited), given);

  const { workers, network, tracker } = scenario;
  const longest = scenario.graphs.flat().reduce((most, { duration }) => Math.max(most, duration), 0);
  const moment = (): number => random.upTo(random.pick([1, 3, 10]) * (longest + network.longestDelay / 5));
  const leave = () => ({ worker: random.pick(workers).id, at: moment(), isFinal: random.chance(0.1) });
  const machines = [...Object.keys(scenario.capacities), ...listLimits(limits).map(({ name }) => machineOfLimit(name))];
  const resizes = random.chance(0.5) ? random.several(1, 4, () => drawResize(random, scenario, given)) : [];
  return {
    ...scenario,
    resizes: resizes
      .filter((resources) => Object.keys(resources).length > 0)
      .map((resources) => ({ at: moment(), resources })),
    leaves: workers.length > 0 && random.chance(0.4) ? random.several(1, 4, leave) : [],
    tracker: {
      ...tracker,
      foreignClaims: tracker.foreignClaims.map((claim) => ({ ...claim, machine: random.pick(machines) })),
      wantsEveryCall: random.chance(0.3),
      hasReleaseAfter: random.chance(0.5),
    },
  };
}

/** The user's limits and tenants, on a scenario of another family. */
export function withGivenLimits(random: Random, scenario: Scenario, given: Given): Scenario {
  if (given.limits === undefined && given.tenants === undefined) return scenario;
  const limited = withLimits(random, scenario, given.limits, given);
  return given.tenants === undefined ? limited : withTenants(random, limited, given.tenants, given);
}

/** Now and then it leaves too little for a node. What the user has given stays as it is. */
function drawResize(random: Random, scenario: Scenario, given: Given): Resources {
  const largest = largestCosts(scenario);
  const amounts = [
    ...Object.entries(given.machines ? {} : scenario.capacities.local),
    ...listLimits(given.limits ? {} : scenario.limits).map(({ name, amount }) => [name, amount] as const),
  ];
  return Object.fromEntries(
    amounts
      .filter(() => random.chance(0.6))
      .map(([name, amount]) => {
        const least = Math.min(amount, largest[name] ?? amount);
        return [name, random.chance(0.04) ? least / 2 : random.pick([least, least, amount, 2 * amount])];
      }),
  );
}
