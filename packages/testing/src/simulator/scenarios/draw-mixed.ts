// Each scenario turns on a random subset of features and faults. Bugs that one feature hides behind, or that need many
// of one kind of event, show far sooner than if every scenario had a little of everything.
import type { Random } from '../environment/random.js';
import { fitCluster } from '../given/fit-cluster.js';
import type { Given } from '../given/read-given.js';
import { scriptGraphs } from '../given/script-graphs.js';
import { drawGraph } from './draw-graph.js';
import { drawRun, fitToControls } from './draw-run.js';
import type { LossScript, NodeScript, RunScript, Scenario, StoreScript } from './scenario.js';

/** `admission` is `close({ drain })` and `maxRuns`. `crowd` is hundreds of runs. */
export type Feature = 'asks' | 'setups' | 'store' | 'optimizer' | 'admission' | 'nesting' | 'crowd';

const MOST_NESTED_RUNS = 16;

/** Graphs on a cluster, random unless given, under faults. It has the `wanted` features, and now and then others. */
export function drawMixed(random: Random, given: Given, ...wanted: Feature[]): Scenario {
  const has = (feature: Feature, chance = 0): boolean =>
    wanted.includes(feature) || (wanted.length > 0 && random.chance(chance));
  const [nests, isCrowd] = [has('nesting'), has('crowd')];
  const [hasAsks, hasSetups, hasStore] = [has('asks', 0.15), has('setups', 0.15), has('store', isCrowd ? 0 : 0.08)];
  // The copies that an optimizer makes of a node cannot be told apart, and so neither could whose nested run is whose.
  const hasOptimizer = has('optimizer', nests || given.graphs ? 0 : 0.08);
  const limitsAdmission = has('admission', 0.08);

  const cluster = fitCluster(random, given, hasSetups);
  const { capacities, workers, tasks } = cluster;
  const pace = random.pick([0.02, 0.02, 1, 20]);
  const longestDelay = random.pick([0, 0.1, 2, 40]);
  const moment = (): number => random.upTo(random.pick([2, 10, 40]) * (pace + longestDelay / 5));
  const aborts = random.pick(hasStore ? [0, 0.5, 1] : [0, 0, 0.5]);
  const graphs: NodeScript[][] = given.graphs ? scriptGraphs(random, given.graphs, tasks, pace) : [];
  const runOf = (graph: number): RunScript => ({
    ...fitToControls(drawRun(random, graphs, graph), graphs[graph]),
    abortAfter: random.maybe(aborts, [moment()]),
  });

  // With nesting, each graph starts runs of the one before it.
  const count = given.graphs ? 0 : nests ? 2 + random.below(3) : 1 + random.below(2);
  for (let index = 0; index < count; index++) {
    const options = {
      pace,
      mostNodes: random.pick(isCrowd ? [1, 1, 2] : nests ? [1, 3, 6] : hasStore ? [4, 8, 20] : [4, 12, 40]),
      asks: hasAsks ? random.pick([0.2, 0.7]) : 0,
      twins: hasOptimizer ? 0.4 : 0,
      nests: nests && index > 0 ? random.pick([0.4, 1]) : 0,
      drawChild: () => runOf(index - 1),
    };
    graphs.push(drawGraph(random, cluster, options));
  }
  const mostRuns = isCrowd ? 250 : random.pick(nests || hasStore ? [1, 2, 4] : [1, 3, 6]);
  const runs = random.several(isCrowd ? 100 : 1, mostRuns, () => {
    const run = runOf(nests && random.chance(0.7) ? graphs.length - 1 : random.below(graphs.length));
    return {
      ...run,
      at: random.chance(0.5) ? 0 : moment(),
      resumes: hasStore && run.items === undefined && random.chance(0.6),
      repeats: hasStore ? random.pick([0, 1, 1, 2]) : 0,
    };
  });

  const loss = (): LossScript => ({ worker: random.pick(workers).id, at: moment(), isFinal: random.chance(0.05) });
  const foreignClaim = (): Scenario['tracker']['foreignClaims'][number] => ({
    machine: random.pick(Object.keys(capacities)),
    at: moment(),
    duration: random.delay(400),
  });
  const drain = limitsAdmission ? random.pick([moment(), 60_000, Infinity]) : 0;
  return {
    capacities,
    workers,
    tasks,
    graphs,
    runs,
    mostNestedRuns: nests ? MOST_NESTED_RUNS : 0,
    longestWait: undefined,
    losses: workers.length > 0 && random.chance(0.5) ? random.several(1, 5, loss) : [],
    network: { longestDelay, repeats: random.pick([0, 0.2]), keeps: random.pick([0, 0.5, 1]) },
    tracker: {
      longestDelay: random.maybe(0.4, [0, 1, 30]),
      foreignClaims: random.chance(0.25) ? random.several(0, 4, foreignClaim) : [],
    },
    store: hasStore ? drawStore(random) : undefined,
    optimizer: random.maybe(Number(hasOptimizer), ['reduction', 'greedy', 'annealing', 'randomWalk'] as const),
    maxRuns: random.maybe(limitsAdmission ? 0.5 : 0, [1, 2, Math.ceil(runs.length / 2)]),
    close: random.maybe(limitsAdmission ? 0.7 : 0.04, [{ at: moment(), drain }]),
  };
}

function drawStore(random: Random): StoreScript {
  return {
    longestDelay: random.maybe(0.6, [0, 1, 30]),
    fails: random.pick([0, 0, 0, 0.02, 0.15]),
    forgets: random.pick([0, 0, 0, 0.3]),
    bestEffort: random.chance(0.3),
  };
}
