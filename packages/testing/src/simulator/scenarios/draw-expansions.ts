import type { Random } from '../environment/random.js';
import type { Cluster } from './draw-cluster.js';
import { drawGraph } from './draw-graph.js';
import { Growth, NO_CONTROL } from './draw-growth.js';
import { drawMixed } from './draw-mixed.js';
import { drawRun, fitToControls, mayStream, plainRun } from './draw-run.js';
import type { NodeScript, RunScript, Scenario } from './scenario.js';

const ONE_OF_EACH = { cpu: 1, gpu: 1 };
/** About the most nodes that a recursion or a loop comes to. */
const MOST_REPEATED = 160;

/** Nested graphs with controls, under the faults of a mixed scenario. */
export function drawExpansions(random: Random): Scenario {
  const base = drawMixed(random, {}, ...random.pick([[], [], ['store'], ['admission']] as const));
  const pace = random.pick([0.02, 0.02, 1, 20]);
  const moment = (): number => random.upTo(random.pick([5, 20, 60]) * (pace + base.network.longestDelay / 5));
  const calm = { ...base, tasks: base.tasks.map((task) => ({ ...task, setup: undefined })), optimizer: undefined };
  const losesValues = base.workers.length > 1 && random.chance(0.3);
  const scenario = losesValues ? withLostValues(random, calm, moment) : calm;
  // The value of a node with a control never stays on a worker.
  const growth = new Growth(random, { hasFaults: true, density: losesValues ? 0.35 : 1 });
  const tops = random.several(2, 4, () => {
    const graph = growth.add(drawCalls(random, scenario, pace, random.pick([2, 4, 4, 8, 24])));
    const levels = Math.min(random.pick([1, 3, 8]), Math.floor(MOST_REPEATED / 2 / growth.weightOf(graph)));
    return random.chance(0.3) ? growth.repeat(graph, levels, random.chance(0.5)) : graph;
  });
  const { graphs } = growth;
  const runs = base.runs.slice(0, 3).map(({ at, abortAfter, resumes, repeats }) => {
    const run = drawGrowingRun(random, graphs, random.pick(tops.slice(-2)));
    // Clean-up matters most when a run is cut short.
    const abort = { abortAfter: random.maybe(abortAfter === undefined ? 0.15 : 0.8, [moment()]) };
    return { ...run, ...abort, at, repeats, resumes: resumes && run.items === undefined };
  });
  const drain = base.close?.drain ?? 0;
  return { ...scenario, graphs, runs, close: random.maybe(base.close ? 0.7 : 0.08, [{ at: moment(), drain }]) };
}

/**
 * One slot and one unit of each resource, all of which every call needs, at every level of a deep recursion. Nothing
 * fails, so every run must be done: an expansion that held anything while it waited would hang.
 */
export function drawOneSlot(random: Random): Scenario {
  const base = drawMixed(random, {});
  const worker = { id: 'local/1', machine: 'local', slots: 1, speed: 1, joinsAt: 0, lacks: undefined };
  const workers = random.chance(0.5) ? [worker] : [];
  const tasks = base.tasks.map((task) => ({ ...task, concurrency: random.maybe(0.5, [1]) }));
  const cluster = { capacities: { local: ONE_OF_EACH }, workers, tasks };
  const pace = random.pick([0.02, 1]);
  const growth = new Growth(random, { hasFaults: false, density: 1 });
  const drawLevel = (): NodeScript[] =>
    drawCalls(random, cluster, pace, 2).map((call) => ({
      ...call,
      options: { ...call.options, cost: ONE_OF_EACH, timeout: undefined },
      faults: [],
    }));
  const body = random.several(1, 2, () => growth.add(drawLevel())).at(-1)!;
  const levels = Math.min(random.pick([5, 20, 60]), Math.ceil(MOST_REPEATED / growth.weightOf(body)));
  const deep = growth.repeat(body, levels, random.chance(0.25));
  const { graphs } = growth;
  const [call] = drawLevel();
  const top = graphs.push([growth.expansionOf({ ...call, control: NO_CONTROL }, deep)]) - 1;
  const runs = random.several(1, 2, () => ({
    ...plainRun(graphs, top),
    at: 0,
    concurrency: workers.length === 0 ? 1 : random.maybe(0.5, [1]),
    isObserved: random.chance(0.3),
  }));
  const tracker = { ...base.tracker, foreignClaims: [] };
  return { ...base, ...cluster, graphs, runs, tracker, losses: [], close: undefined };
}

/** Every value that may stay on its worker does, and workers are lost often. */
function withLostValues(random: Random, scenario: Scenario, moment: () => number): Scenario {
  return {
    ...scenario,
    tasks: scenario.tasks.map((task) => ({ ...task, pure: true })),
    network: { ...scenario.network, keeps: 1 },
    losses: random.several(4, 16, () => ({ worker: random.pick(scenario.workers).id, at: moment(), isFinal: false })),
  };
}

function drawCalls(random: Random, cluster: Cluster, pace: number, mostNodes: number): NodeScript[] {
  return drawGraph(random, cluster, { pace, mostNodes, asks: 0, twins: 0, nests: 0, drawChild: undefined });
}

function drawGrowingRun(random: Random, graphs: Scenario['graphs'], graph: number): RunScript {
  const run = drawRun(random, graphs, graph);
  const nodes = graphs[graph];
  return {
    ...fitToControls(run, nodes),
    items: random.maybe(mayStream(nodes) ? 0.25 : 0, [1, 3]),
    isObserved: random.chance(0.5),
  };
}
