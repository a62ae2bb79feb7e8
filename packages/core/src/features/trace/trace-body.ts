import type { Trace, TraceAttempt, TraceNode, TraceTransfer, TraceWait } from '../../base/trace.js';
import type { Program } from '../../program/program.js';
import { NOTHING } from '../../resources/resources.js';
import type { Draft } from './attempt-log.js';
import { settleAttempts } from './settle-attempts.js';

/** A run's own graph, or a child. Nodes are numbered as in the Recorder. */
export interface TracedGraph {
  readonly program: Program;
  readonly offset: number;
  /** The expansion that it is the child of, and the one that built it: another, for a later round of a loop. */
  readonly parent: number | undefined;
  readonly builder: number | undefined;
}

interface Recording {
  readonly graphs: readonly TracedGraph[];
  readonly sizes: Float64Array;
  readonly passedOver: ReadonlySet<number>;
  readonly waits: Draft<TraceWait>[];
}

/** Puts a trace's lists together. It renumbers the nodes of the attempts and waits that it is given. */
export function bodyOf(
  recording: Recording,
  attempts: Draft<TraceAttempt>[],
  duration: number,
): Pick<Trace, 'nodes' | 'attempts' | 'waits' | 'transfers'> {
  const { graphs, sizes, waits } = recording;
  const indexes = new Int32Array(sizes.length);
  const isGrouped = new Uint8Array(sizes.length);
  const nodes: TraceNode[] = [];
  // An expansion that is tried again builds nodes with the same ids, which are more tries of those.
  const isRebuilt = new Set(graphs.map(({ builder }) => builder)).size < graphs.length;
  const byId = new Map<string, number>();
  for (const graph of graphs) {
    const { view, inputs, order } = graph.program;
    for (const node of [...inputs, ...order]) {
      const traced = nodeOf(recording, graph, node, indexes);
      const index = (indexes[graph.offset + node] = byId.get(traced.id) ?? nodes.length);
      nodes[index] = traced;
      if (isRebuilt) byId.set(traced.id, index);
      if (view.task(node)?.group !== undefined) isGrouped[graph.offset + node] = 1;
    }
  }
  settleAttempts(attempts, (node) => isGrouped[node] === 1);
  for (const record of [...attempts, ...waits]) record.node = indexes[record.node];
  for (const wait of waits) wait.end = Math.min(wait.end, duration);
  return { nodes, attempts, waits, transfers: transfersOf(nodes, attempts) };
}

function nodeOf({ sizes, passedOver }: Recording, graph: TracedGraph, node: number, indexes: Int32Array): TraceNode {
  const { program, offset, parent, builder } = graph;
  const { view, kinds, kindOf, priorities } = program;
  const kind = view.isInput(node) ? undefined : kinds[kindOf[node]];
  const concurrency = kind?.task?.concurrency ?? Infinity;
  const { edgeStart, edges } = view;
  const between = (from: number, to: number): number[] =>
    [...new Set(edges.subarray(from, to))].map((other) => indexes[offset + other]);
  const after = view.control(node) === undefined ? [] : between(view.argumentEnd(node), edgeStart[node + 1]);
  if (builder !== parent && edgeStart[node] === edgeStart[node + 1]) after.push(indexes[builder!]);
  return {
    id: view.id(node),
    ...(!view.isInput(node) && { task: view.calleeName(node) }),
    cost: kind?.conditions.cost?.resources ?? NOTHING,
    arguments: between(edgeStart[node], view.argumentEnd(node)),
    ...(!Number.isNaN(sizes[offset + node]) && { size: sizes[offset + node] }),
    ...(after.length > 0 && { after }),
    ...(parent !== undefined && { parent: indexes[parent] }),
    ...(passedOver.has(offset + node) && { notCalled: true }),
    ...(kind?.need.pin !== undefined && { pin: kind.need.pin }),
    ...(priorities !== undefined && priorities[node] !== 0 && { priority: priorities[node] }),
    ...(concurrency < Infinity && { concurrency }),
  };
}

/** One for each value and each other worker that used it, at the moment of its first use there. */
function transfersOf(nodes: readonly TraceNode[], attempts: readonly TraceAttempt[]): TraceTransfer[] {
  const makers = new Int32Array(nodes.length).fill(-1);
  const transfers = new Map<number, TraceTransfer>();
  for (const { node: user, worker: to, start, outcome } of attempts) {
    if (outcome === 'reused') continue;
    for (const node of nodes[user].arguments) {
      const from = makers[node];
      const key = to * nodes.length + node;
      if (from < 0 || from === to || transfers.has(key)) continue;
      transfers.set(key, { node, from, to, bytes: nodes[node].size ?? 0, start, end: start });
    }
    if (outcome === 'done') makers[user] = to;
  }
  return [...transfers.values()];
}
