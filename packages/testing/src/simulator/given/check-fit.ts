import { fits, quote } from 'dagwright/core';
import { show } from '../../contracts/run-contract.js';
import { eligibleSites, fitsOnMain } from '../checks/eligible-sites.js';
import { MAIN } from '../history.js';
import { topIdOf } from '../node-ids.js';
import { listLimits } from '../scenarios/limits.js';
import type { Limits, NodeScript, Scenario } from '../scenarios/scenario.js';

/** Why some node could never run, and the remedy. Undefined if all can. */
export function findMisfit(scenario: Scenario): string | undefined {
  for (const nodes of scenario.graphs) {
    /** By the first node of each collocated set, where all of it so far can run. */
    const shared = new Map<number, readonly string[]>();
    const leaders: number[] = [];
    for (const [index, node] of nodes.entries()) {
      const leader = (leaders[index] = node.collocate === undefined ? index : leaders[node.collocate]);
      if (node.expansion !== undefined) continue;
      const name = `node ${quote(topIdOf(nodes, index))}`;
      if (!isWithin(scenario.limits, node))
        return `${name}, whose cost ${show(node.options.cost)} is above a limit. Raise that in "limits".`;
      const sites = sitesOf(scenario, node);
      if (sites.length === 0) return `${name}, ${whyNowhere(scenario, node)}`;
      shared.set(leader, shared.get(leader)?.filter((site) => sites.includes(site)) ?? sites);
      if (shared.get(leader)!.length === 0)
        return `${name}, which no worker can run along with the nodes that it is collocated with. Check their pins and costs.`;
    }
  }
  return undefined;
}

export function isWithin(limits: Limits | undefined, { options: { cost = {} } }: Pick<NodeScript, 'options'>): boolean {
  return listLimits(limits).every(({ name, amount }) => fits({ [name]: cost[name] ?? 0 }, { [name]: amount }));
}

function sitesOf(scenario: Scenario, node: NodeScript): string[] {
  const sites = eligibleSites(scenario, node).filter((site) => site !== MAIN || fitsOnMain(scenario, node));
  return sites.map(({ id }) => id);
}

function whyNowhere({ capacities, workers }: Scenario, { task, options: { pin, cost } }: NodeScript): string {
  const names = [MAIN.id, ...Object.keys(capacities), ...workers.map(({ id }) => id)];
  if (pin !== undefined && !names.includes(pin))
    return `which is pinned to ${quote(pin)}. Add a machine or a worker with that id to "machines".`;
  const where =
    task === undefined
      ? 'on "local", where a plain function runs'
      : pin === undefined
        ? 'on any machine that has workers'
        : `on ${quote(pin)}, where it is pinned`;
  return `whose cost ${show(cost)} does not fit ${where}. Add the resources to "machines", or name them in "limits".`;
}
