import type { Given } from '../given/read-given.js';
import { mapNodes, mapRuns } from '../scenarios/edit-scenario.js';
import { limitOfMachine } from '../scenarios/limits.js';
import type { NodeScript, Scenario } from '../scenarios/scenario.js';

/** Without the graphs, tasks, machines and tenants that nothing refers to, and the events of what is gone. */
export function removeUnused(whole: Scenario, given: Given): Scenario {
  const scenario = removeUnusedGraphs(whole);
  const { graphs, workers, tracker, limits, tenants, leaves, resizes } = scenario;
  const nodes = graphs.flat();
  const runs = [...scenario.runs, ...nodes.flatMap(({ nesting }) => nesting?.runs ?? [])];
  const hasWorkers = (id: string): boolean => id === 'local' || workers.some(({ machine }) => machine === id);
  const capacities = pick(scenario.capacities, (id) => given.machines !== undefined || hasWorkers(id));
  const isLimit = (name: string | undefined): boolean => name !== undefined && limits?.[name] !== undefined;
  const isThere = ({ worker }: { readonly worker: string }): boolean => workers.some(({ id }) => id === worker);
  const foreignClaims = tracker.foreignClaims.filter(
    ({ machine }) => machine in capacities || isLimit(limitOfMachine(machine)),
  );
  return {
    ...scenario,
    capacities,
    tasks: scenario.tasks.filter((task) => nodes.some((node) => node.task === task)),
    losses: scenario.losses.filter(isThere),
    tracker: { ...tracker, foreignClaims },
    ...(tenants && { tenants: pick(tenants, (name) => runs.some(({ tenant }) => tenant === name)) }),
    ...(leaves && { leaves: leaves.filter(isThere) }),
    ...(resizes && {
      resizes: resizes.map(({ at, resources }) => ({
        at,
        resources: pick(resources, (name) => name in capacities.local || isLimit(name)),
      })),
    }),
  };
}

export function pick<Value>(
  record: Readonly<Record<string, Value>>,
  keeps: (name: string) => boolean,
): Record<string, Value> {
  return Object.fromEntries(Object.entries(record).filter(([name]) => keeps(name)));
}

function removeUnusedGraphs(scenario: Scenario): Scenario {
  const used = new Set(scenario.runs.map(({ graph }) => graph));
  for (const graph of used) for (const child of scenario.graphs[graph].flatMap(childrenOf)) used.add(child);
  if (used.size === scenario.graphs.length) return scenario;
  const kept = [...used].sort((a, b) => a - b);
  const graphs = kept.map((graph) => scenario.graphs[graph]);
  const renumbered = mapRuns({ ...scenario, graphs }, (run) => ({ ...run, graph: kept.indexOf(run.graph) }));
  return mapNodes(renumbered, (node) => {
    const { expansion } = node;
    if (expansion === undefined || expansion.kind === 'each') return node;
    return { ...node, expansion: { ...expansion, graph: kept.indexOf(expansion.graph) } };
  });
}

function childrenOf({ nesting, expansion }: NodeScript): number[] {
  const child = expansion === undefined || expansion.kind === 'each' ? [] : [expansion.graph];
  return [...child, ...(nesting?.runs.map(({ graph }) => graph) ?? [])];
}
