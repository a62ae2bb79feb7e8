import { fits } from 'dagwright/core';
import { MAIN, type CallSite } from '../history.js';
import type { NodeScript, Scenario } from '../scenarios/scenario.js';

/** The workers that could run a node if they were all there and idle, leaving collocation aside. */
export function eligibleSites({ workers, capacities }: Scenario, { task, options }: NodeScript): readonly CallSite[] {
  const { pin, cost = {} } = options;
  if (task === undefined || pin === MAIN.id || workers.length === 0) return [MAIN];
  return workers.filter(
    ({ id, machine, lacks }) =>
      lacks !== task.name && (pin === undefined || pin === id || pin === machine) && fits(cost, capacities[machine]),
  );
}

/** A node that is not pinned elsewhere falls to `main` while no other worker can run it. */
export function mayRunOnMain({ options: { pin } }: NodeScript): boolean {
  return pin === undefined || pin === MAIN.id || pin === MAIN.machine;
}
