// Each scenario turns on a random subset of features and faults. Bugs that one feature hides behind, or that need many
// of one kind of event, show far sooner than if every scenario had a little of everything.
import { fits, type NodeOptions, type Resources, type Task } from 'dagwright/core';
import type { Random } from '../environment/random.js';

/** Times are virtual milliseconds. */
export interface Scenario {
  /** By machine id. */
  readonly capacities: Readonly<Record<string, Resources>>;
  /** With none, everything runs on `main`. */
  readonly workers: readonly WorkerScript[];
  readonly tasks: readonly TaskScript[];
  readonly graphs: readonly (readonly NodeScript[])[];
  readonly runs: readonly RunScript[];
  readonly losses: readonly LossScript[];
  readonly network: {
    readonly longestDelay: number;
    /** The chances that a message comes twice, and that a value stays on its worker if it may. */
    readonly repeats: number;
    readonly keeps: number;
  };
  readonly tracker: {
    /** Undefined lets it answer at once. */
    readonly longestDelay: number | undefined;
    /** Claims of another engine that shares it. */
    readonly foreignClaims: readonly { readonly machine: string; readonly at: number; readonly duration: number }[];
  };
  readonly closeAt: number | undefined;
}

export interface WorkerScript {
  readonly id: string;
  readonly machine: string;
  readonly slots: number;
  readonly speed: number;
  readonly joinsAt: number;
  /** The task that it does not offer. */
  readonly lacks: string | undefined;
}

export interface TaskScript {
  readonly name: string;
  readonly pure: boolean;
  readonly concurrency: number | undefined;
  readonly group: Task['group'];
  /** The bytes of its values. */
  readonly size: number;
}

export interface NodeScript {
  /** Undefined for a plain function. */
  readonly task: TaskScript | undefined;
  readonly arguments: readonly number[];
  readonly options: Pick<NodeOptions, 'cost' | 'pin' | 'priority' | 'retries' | 'timeout' | 'effort'>;
  readonly collocate: number | undefined;
  readonly duration: number;
  /** What goes wrong in its first tries. A try that stalls takes far longer, and one that crashes ends its worker. */
  readonly faults: readonly ('throws' | 'stalls' | 'crashes')[];
  readonly heedsSignal: boolean;
}

export interface RunScript {
  readonly graph: number;
  readonly at: number;
  /** For a stream. */
  readonly items: number | undefined;
  readonly outputs: readonly number[];
  readonly concurrency: number | undefined;
  readonly onError: 'stop' | 'continue';
  readonly abortAt: number | undefined;
  /** Whether it has a trace, or for a stream a listener. That takes it off the scheduler's fast paths. */
  readonly isObserved: boolean;
}

export interface LossScript {
  readonly worker: string;
  readonly at: number;
  readonly isFinal: boolean;
}

type Cluster = Pick<Scenario, 'capacities' | 'workers' | 'tasks'>;

const CAPACITIES: readonly Resources[] = [
  { cpu: 1 },
  { cpu: 2 },
  { cpu: 4, gpu: 1 },
  { cpu: 2, gpu: 0.3, memory: 400 },
];
const COSTS: readonly Resources[] = [
  { cpu: 1 },
  { cpu: 1 },
  { cpu: 2 },
  { cpu: 0.5, memory: 300 },
  { gpu: 0.1 },
  { cpu: 1, gpu: 1 },
];

export function drawScenario(random: Random): Scenario {
  const cluster = drawCluster(random);
  const { capacities, workers } = cluster;
  const pace = random.pick([0.02, 0.02, 1, 20]);
  const longestDelay = random.pick([0, 0.1, 2, 40]);
  const moment = (): number => random.upTo(random.pick([2, 10, 40]) * (pace + longestDelay / 5));
  const graphs = random.several(1, 2, () => drawGraph(random, cluster, pace));
  const aborts = random.pick([0, 0, 0.5]);
  const runs = random.several(1, random.pick([1, 3, 6]), (): RunScript => {
    const graph = random.below(graphs.length);
    const nodes = [...graphs[graph].keys()];
    const used = new Set(graphs[graph].flatMap((node) => node.arguments));
    const at = random.chance(0.5) ? 0 : moment();
    return {
      graph,
      at,
      items: random.maybe(0.15, [1, 3, 8]),
      outputs: random.pick([
        nodes,
        [random.pick(nodes)],
        ...Array<number[]>(4).fill(nodes.filter((n) => !used.has(n))),
      ]),
      concurrency: random.maybe(0.25, [1, 2, 5]),
      onError: random.pick(['stop', 'continue'] as const),
      abortAt: random.maybe(aborts, [at + moment()]),
      isObserved: random.chance(0.3),
    };
  });
  const loss = (): LossScript => ({ worker: random.pick(workers).id, at: moment(), isFinal: random.chance(0.05) });
  const rival = (): Scenario['tracker']['foreignClaims'][number] => ({
    machine: random.pick(Object.keys(capacities)),
    at: moment(),
    duration: random.delay(400),
  });
  return {
    ...cluster,
    graphs,
    runs,
    losses: workers.length > 0 && random.chance(0.5) ? random.several(1, 5, loss) : [],
    network: { longestDelay, repeats: random.pick([0, 0.2]), keeps: random.pick([0, 0.5, 1]) },
    tracker: {
      longestDelay: random.maybe(0.4, [0, 1, 30]),
      foreignClaims: random.chance(0.25) ? random.several(0, 4, rival) : [],
    },
    closeAt: random.maybe(0.04, [moment()]),
  };
}

function drawCluster(random: Random): Cluster {
  const special = random.pick([0, 0, 0.4]);
  const tasks = random.several(1, 4, (index) => ({
    name: `task${index}`,
    pure: random.chance(0.65),
    concurrency: random.maybe(special, [1, 2]),
    group: random.maybe(special, [
      { size: 2, wait: 0 },
      { size: 4, wait: 3 },
    ]),
    size: random.pick([8, 8, 300_000]),
  }));
  const machines = ['local', ...random.several(0, 2, (index) => `m${index + 1}`)];
  const workersOn = (machine: string): WorkerScript[] =>
    random.several(machine === 'local' ? 0 : 1, 2, (index) => ({
      id: `${machine}/${index + 1}`,
      machine,
      slots: random.pick([1, 1, 1, 2, 3]),
      speed: random.pick([1, 1, 2]),
      joinsAt: random.chance(0.15) ? random.upTo(50) : 0,
      lacks: tasks.length > 1 ? random.maybe(0.15, tasks)?.name : undefined,
    }));
  return {
    capacities: Object.fromEntries(machines.map((machine) => [machine, random.pick(CAPACITIES)])),
    workers: random.chance(0.1) ? [] : machines.flatMap(workersOn),
    tasks,
  };
}

/** Each node is made for a home, a worker that can run it and all that it is collocated with. Undefined is `main`. */
function drawGraph(random: Random, { capacities, workers, tasks }: Cluster, pace: number): NodeScript[] {
  const rate = (): number => random.pick([0, 0, 0, 0.05, 0.2, 0.6]);
  const [onMain, pins, collocations, priorities, timeouts] = [rate(), rate(), rate(), rate(), rate()];
  const [throws, stalls, crashes] = [rate(), rate(), rate() / 2];
  const heeding = random.pick([0, 0.7, 1]);
  const costs = random.pick([0, 0.3, 1]);
  const costChoices = random.several(1, 3, () => random.pick(COSTS));
  const reach = random.pick([1, 3, 40]);
  const homes: (WorkerScript | undefined)[] = [];

  return random.several(1, random.pick([4, 12, 40]), (index) => {
    const collocate = index > 0 && random.chance(collocations) ? random.below(index) : undefined;
    const home = (homes[index] = collocate === undefined ? random.maybe(1 - onMain, workers) : homes[collocate]);
    const cost = random.maybe(costs, costChoices);
    const isPlain = home === undefined && collocate === undefined && random.chance(0.4);
    const duration = random.pick([0, 1, 1, 1, 3, 10]) * pace;
    return {
      task: isPlain ? undefined : random.pick(tasks.filter(({ name }) => name !== home?.lacks)),
      arguments: index === 0 ? [] : random.several(0, 3, () => index - 1 - random.below(Math.min(index, reach))),
      options: {
        cost: cost !== undefined && fits(cost, capacities[home?.machine ?? 'local']) ? cost : undefined,
        pin: home === undefined ? (isPlain ? undefined : 'main') : random.maybe(pins, [home.id, home.machine]),
        priority: random.maybe(priorities, [-1, 1, 2]),
        retries: random.maybe(0.7, [1, 3, 5]),
        timeout: random.maybe(timeouts, [5, 30, 150]),
        effort: random.chance(0.5) ? duration / pace : undefined,
      },
      collocate,
      duration,
      faults: (['throws', 'stalls', 'crashes'] as const).flatMap((fault, kind) =>
        random.chance([throws, stalls, crashes][kind]) ? random.several(1, random.pick([1, 1, 4]), () => fault) : [],
      ),
      heedsSignal: random.chance(heeding),
    };
  });
}
