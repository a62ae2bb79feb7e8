import type { RunResult } from '../../base/run-result.js';
import { Graph } from '../../graph/graph.js';
import type { TaskContext } from '../../graph/task.js';
import type { Device, Piece } from '../../plugins/device.js';
import type { Resources } from '../../resources/resources.js';

/** What `engine.map` needs of its engine. */
export interface Host {
  /** Of the machine on which rows are split. */
  readonly capacity: Resources;
  devices(): Promise<readonly Device[]>;
  run(graph: Graph, signal: AbortSignal, inputs?: object): Promise<RunResult>;
}

type Work = (units: Piece['units']) => Promise<void>;

/** By its cost, a graph whose one call does what its input says. An engine lays out each of them only once. */
const graphsOf = new WeakMap<Host, Map<string, Graph>>();

const KEPT_GRAPHS = 64;

function map(this: TaskContext, work: Work): Promise<void> {
  return work(this.units);
}

/** Runs `work` as a node of its own, so that it waits for resources like any other, and holds them while it runs. */
export async function hold(host: Host, cost: Resources, signal: AbortSignal, work: Work): Promise<void> {
  if (!graphsOf.has(host)) graphsOf.set(host, new Map());
  const graphs = graphsOf.get(host)!;
  const key = JSON.stringify(cost);
  let graph = graphs.get(key);
  if (graph === undefined) {
    if (graphs.size === KEPT_GRAPHS) graphs.clear();
    graphs.set(key, (graph = new Graph()));
    graph.add(map, [graph.input<Work>('work')], { id: 'map', cost });
  }
  await host.run(graph, signal, { work });
}
