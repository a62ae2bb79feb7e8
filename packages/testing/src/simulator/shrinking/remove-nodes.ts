import { mapRuns } from '../scenarios/edit-scenario.js';
import type { NodeScript, Scenario } from '../scenarios/scenario.js';

/** Without these nodes of a graph, and those that must go with them. Undefined if the graph cannot do without them. */
export function removeNodes(scenario: Scenario, graph: number, indexes: readonly number[]): Scenario | undefined {
  const nodes = scenario.graphs[graph];
  const removed = withDependents(nodes, indexes);
  const kept = [...nodes.keys()].filter((index) => !removed.has(index));
  const places = new Map(kept.map((index, place) => [index, place]));
  const placesOf = (others: readonly number[]): number[] => others.flatMap((other) => places.get(other) ?? []);
  const placeOf = (other: number | undefined): number | undefined => places.get(other ?? -1);
  if (kept.length === 0) return undefined;

  const renumber = (index: number): NodeScript => {
    const node = nodes[index];
    const { control, expansion, collocate } = node;
    const partner = removed.has(collocate ?? -1)
      ? kept.find((other) => nodes[other].collocate === collocate)
      : collocate;
    return {
      ...node,
      arguments: placesOf(node.arguments),
      collocate: partner === index ? undefined : placeOf(partner),
      twinOf: placeOf(node.twinOf),
      itemOf: placeOf(node.itemOf),
      ...(control && { control: { ...control, after: placesOf(control.after), when: placeOf(control.when) } }),
      ...(expansion?.kind === 'each' && { expansion: { ...expansion, items: placesOf(expansion.items) } }),
    };
  };
  let lacksReturn = false;
  const renumberReturns = (node: NodeScript): NodeScript => {
    const { expansion } = node;
    if (expansion === undefined || expansion.kind === 'each' || expansion.graph !== graph) return node;
    const returns = typeof expansion.returns === 'number' ? placeOf(expansion.returns) : placesOf(expansion.returns);
    lacksReturn ||= returns === undefined;
    return { ...node, expansion: { ...expansion, returns: returns ?? [] } };
  };
  const graphs = scenario.graphs.with(graph, kept.map(renumber)).map((each) => each.map(renumberReturns));
  if (lacksReturn) return undefined;
  return mapRuns({ ...scenario, graphs }, (run) => {
    if (run.graph !== graph) return run;
    // What a removed output needed is still wanted.
    const wanted = new Set(run.outputs);
    for (const index of [...removed].sort((a, b) => b - a))
      if (wanted.has(index)) for (const other of awaited(nodes[index])) wanted.add(other);
    const outputs = placesOf([...wanted].sort((a, b) => a - b));
    return { ...run, outputs: outputs.length > 0 ? outputs : [kept.length - 1] };
  });
}

/** An `each` goes with its items. A node of the user's goes with any that it waits for, so that what is left is true. */
function withDependents(nodes: readonly NodeScript[], indexes: readonly number[]): Set<number> {
  const removed = new Set(indexes);
  const isRemoved = (index: number): boolean => removed.has(index);
  for (const [index, node] of nodes.entries()) {
    const items = node.expansion?.kind === 'each' ? node.expansion.items : undefined;
    if (items?.every(isRemoved) || (node.original && awaited(node).some(isRemoved))) removed.add(index);
    if (removed.has(index)) for (const item of items ?? []) removed.add(item);
  }
  return removed;
}

function awaited({ arguments: used, control }: NodeScript): number[] {
  return [...used, ...(control?.after ?? []), ...(control?.when === undefined ? [] : [control.when])];
}
