import type { Resources } from 'dagwright/core';
import type { NodeScript, RunScript, Scenario } from './scenario.js';

export function mapNodes(
  scenario: Scenario,
  change: (node: NodeScript, index: number, graph: number) => NodeScript,
): Scenario {
  const graphs = scenario.graphs.map((nodes, graph) => nodes.map((node, index) => change(node, index, graph)));
  return { ...scenario, graphs };
}

/** Changes nested runs too. */
export function mapRuns(scenario: Scenario, change: (run: RunScript, isNested: boolean) => RunScript): Scenario {
  const runs = scenario.runs.map((run) => ({ at: run.at, ...change(run, false) }));
  return mapNodes({ ...scenario, runs }, (node) => {
    const { nesting } = node;
    return nesting ? { ...node, nesting: { ...nesting, runs: nesting.runs.map((run) => change(run, true)) } } : node;
  });
}

/** Twins have one number, and so have an `each` and its items. Nodes with the same number must have the same options. */
export function kinOf(node: NodeScript, index: number): number {
  return node.itemOf ?? node.twinOf ?? index;
}

export function withCost(node: NodeScript, cost: Resources): NodeScript {
  return { ...node, options: { ...node.options, cost: Object.keys(cost).length === 0 ? undefined : cost } };
}
