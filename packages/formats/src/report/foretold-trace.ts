/* A plan and a bare graph are shown as the trace that they foretell, so that all three share one analysis and page. */
import {
  DagwrightError,
  quote,
  type GraphView,
  type Plan,
  type Trace,
  type TraceAttempt,
  type TraceNode,
  type TraceTransfer,
} from 'dagwright/core';

/** Every node as early as its arguments allow. `scale` turns an effort into the report's time. */
export function traceOfGraph(view: GraphView, scale: number): Trace {
  const ends = new Float64Array(view.size);
  const attempts: TraceAttempt[] = [];
  for (const node of view.order) {
    if (view.isInput(node)) continue;
    let start = 0;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      start = Math.max(start, ends[view.edges[edge]]);
    }
    ends[node] = start + view.effort(node) * scale;
    attempts.push({ node, worker: 0, attempt: 1, ready: start, start, end: ends[node], outcome: 'done' });
  }
  return foretold(view, ['any worker'], attempts, []);
}

export function traceOfPlan(view: GraphView, plan: Plan, scale: number, bandwidth: number): Trace {
  const names = new Set<string>();
  const placed = new Map<number, { worker: string; start: number; end: number }>();
  for (const { id, worker, start, end } of plan.nodes) {
    if (worker === undefined || start === undefined || end === undefined) {
      const cause = `A report needs a worker and times for each node of a plan, and ${quote(id)} lacks them.`;
      throw new DagwrightError('INVALID_ARGUMENT', `${cause} Make the plan with planWith().`);
    }
    names.add(worker);
    placed.set(view.indexOf(id, 'The plan has'), { worker, start: start * scale, end: end * scale });
  }
  const workers = [...names];
  const indexes = new Map(workers.map((id, index) => [id, index]));

  const transfers: TraceTransfer[] = [];
  const attempts = Array.from(placed, ([node, { worker: id, start, end }]): TraceAttempt => {
    const worker = indexes.get(id)!;
    let ready = 0;
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
      const source = placed.get(view.edges[edge]);
      if (source === undefined) continue;
      const bytes = source.worker === id ? 0 : view.edgeSize(node, edge);
      const arrival = source.end + (bytes / bandwidth) * scale;
      const from = indexes.get(source.worker)!;
      if (bytes > 0)
        transfers.push({ node: view.edges[edge], from, to: worker, bytes, start: source.end, end: arrival });
      ready = Math.max(ready, arrival);
    }
    return { node, worker, attempt: 1, ready: Math.min(ready, start), start, end, outcome: 'done' };
  });
  return foretold(view, workers, attempts, transfers);
}

function foretold(view: GraphView, workers: string[], attempts: TraceAttempt[], transfers: TraceTransfer[]): Trace {
  const nodes = Array.from({ length: view.size }, (_, node): TraceNode => ({
    id: view.id(node),
    task: view.callee(node)?.name,
    cost: view.settings(node).cost,
    arguments: [...view.edges.subarray(view.edgeStart[node], view.argumentEnd(node))],
    after: view.control(node) && [...view.edges.subarray(view.argumentEnd(node), view.edgeStart[node + 1])],
  }));
  return {
    startedAt: 0,
    duration: attempts.reduce((latest, { end }) => Math.max(latest, end), 0),
    outcome: 'done',
    machines: [],
    workers: workers.map((id) => ({ id, machine: 'local', slots: 1 })),
    nodes,
    attempts,
    waits: [],
    transfers,
  };
}
