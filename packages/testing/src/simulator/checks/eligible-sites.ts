import { fits } from 'dagwright/core';
import { MAIN, type CallSite } from '../history.js';
import { extremeCapacity, machinePart } from '../scenarios/limits.js';
import type { NodeScript, Scenario } from '../scenarios/scenario.js';

/** The workers that could run a node if they were all there, idle and at their largest, leaving collocation aside. */
export function eligibleSites(scenario: Scenario, { task, options }: NodeScript): readonly CallSite[] {
  const { workers } = scenario;
  const { pin } = options;
  if (task === undefined || pin === MAIN.id || workers.length === 0) return [MAIN];
  if (pin === MAIN.machine && workers.every(({ machine }) => machine !== pin)) return [MAIN];
  const cost = machinePart(scenario, options.cost);
  return workers.filter(
    ({ id, machine, lacks }) =>
      lacks !== task.name &&
      (pin === undefined || pin === id || pin === machine) &&
      fits(cost, extremeCapacity(scenario, machine, Math.max)),
  );
}

/** A node that is not pinned elsewhere falls to `main` while no other worker can run it. */
export function mayRunOnMain({ options: { pin } }: NodeScript): boolean {
  return pin === undefined || pin === MAIN.id || pin === MAIN.machine;
}

export function fitsOnMain(scenario: Scenario, node: NodeScript): boolean {
  return mayRunOnMain(node) && fits(machinePart(scenario, node.options.cost), scenario.capacities.local);
}
