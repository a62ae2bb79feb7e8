import type { Graph, Trace } from 'dagwright/core';

/** What pictures show in place of a node's id, by that id. A label may have several lines. */
export type Labels = ReadonlyMap<string, string>;

const NO_LABELS: Labels = new Map();

/** A label has no effect on a run, so it stays out of the graph itself, and out of its keys and its stored jobs. */
const LABELS = new WeakMap<Graph, Labels>();

export function keepLabels(graph: Graph, labels: Labels): void {
  LABELS.set(graph, labels);
}

/** Those of the file that the graph was read from. */
export function labelsOf(graph: Graph): Labels {
  return LABELS.get(graph) ?? NO_LABELS;
}

/** The graph's trace with its labels in its ids, so that a report shows them, and finds them, wherever it has a node. */
export function withCaptions(trace: Trace, graph: Graph): Trace {
  const labels = labelsOf(graph);
  if (labels.size === 0) return trace;
  const nodes = trace.nodes.map((node) => {
    const label = labels.get(node.id)?.replaceAll('\n', ' ');
    // The id stays, since two nodes may have the same label.
    return label === undefined || node.id.includes(label) ? node : { ...node, id: `${label} (${node.id})` };
  });
  return { ...trace, nodes };
}
