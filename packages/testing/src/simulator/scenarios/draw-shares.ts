import type { Random } from '../environment/random.js';
import { plainRun } from './draw-run.js';
import type { NodeScript, Scenario, WorkerScript } from './scenario.js';

/** The milliseconds of work that a tenant has for each unit of its weight. */
const WORK = 240;
/** No call takes longer, and under a rate each counts as this long. */
const LONGEST_CALL = 10;

/** By what is scarce, the name of which each node costs 1. */
const COSTS = { slots: undefined, concurrency: undefined, resource: 'cpu', limit: 'db', rate: 'api' };

/** Tenants compete for one scarce thing with many independent nodes, and nothing goes wrong. Some runs are urgent. */
export function drawShares(random: Random): Scenario {
  const scarce = random.pick(['slots', 'slots', 'resource', 'limit', 'rate', 'concurrency'] as const);
  const amount = random.pick([1, 1, 2]);
  const workers = scarce !== 'slots' && random.chance(0.4) ? [] : drawWorkers(random, scarce === 'slots' ? 1 : 2);
  const concurrency = scarce === 'concurrency' ? amount : undefined;
  const name = COSTS[scarce];
  const cost = name === undefined ? undefined : { [name]: 1 };
  const limit = scarce === 'rate' ? { rate: amount, per: amount * LONGEST_CALL } : amount;
  const limits = scarce === 'limit' || scarce === 'rate' ? { [name!]: limit } : undefined;
  const common = { pure: false, concurrency, group: undefined, size: 8, setup: undefined };
  // A `concurrency` is scarce only among the calls of one task.
  const tasks = random.several(1, concurrency ? 1 : 3, (index) => ({ name: `task${index}`, ...common }));

  const graphs: NodeScript[][] = [];
  const runsOf = (tenant: string, calls: number, duration: number, at: number, priority?: number) => {
    const count = priority === undefined ? random.pick([1, 1, 3, 8]) : 1;
    const node = { ...PLAIN_NODE, task: random.pick(tasks), options: { cost }, duration };
    const graph = graphs.push(Array.from({ length: Math.ceil(calls / count) }, () => node)) - 1;
    return Array.from({ length: count }, () => ({ ...plainRun(graphs, graph), at, tenant, priority }));
  };
  const drawDuration = (): number => random.pick([2.5, 5, LONGEST_CALL]);
  const weights = random.several(2, 3, () => random.pick([1, 1, 2, 3]));
  const nameOf = (index: number): string => `tenant${index + 1}`;
  const runs = weights.flatMap((weight, index) => {
    const duration = drawDuration();
    const calls = (weight * WORK) / (scarce === 'rate' ? LONGEST_CALL : duration);
    return runsOf(nameOf(index), calls, duration, index > 0 && random.chance(0.4) ? random.upTo(WORK / 2) : 0);
  });
  const urgent = random.several(0, 2, () =>
    runsOf(nameOf(random.below(weights.length + 1)), 16, drawDuration(), random.upTo(WORK / 2), random.pick([1, 5])),
  );
  return {
    capacities: Object.fromEntries(
      ['local', ...workers.map(({ machine }) => machine)].map((id) => [id, { cpu: amount }]),
    ),
    workers,
    tasks,
    graphs,
    runs: [...runs, ...urgent.flat()],
    limits,
    tenants: Object.fromEntries(weights.map((weight, index) => [nameOf(index), { weight }])),
    isContest: true,
    mostNestedRuns: 0,
    longestWait: undefined,
    losses: [],
    network: { longestDelay: random.pick([0, 0.1, 1]), repeats: 0, keeps: 0 },
    tracker: { longestDelay: random.maybe(0.2, [0, 0.2]), foreignClaims: [], wantsEveryCall: random.chance(0.2) },
    store: undefined,
    optimizer: undefined,
    maxRuns: undefined,
    close: undefined,
  };
}

const PLAIN_NODE = {
  arguments: [],
  collocate: undefined,
  faults: [],
  heedsSignal: true,
  asks: false,
  nesting: undefined,
  worksFirst: false,
  twinOf: undefined,
};

function drawWorkers(random: Random, slots: number): WorkerScript[] {
  return random.several(1, 3, (index) => {
    const machine = random.pick(['local', 'local', 'm1']);
    const worker = { id: `${machine}/${index + 1}`, machine, speed: 1, joinsAt: 0, lacks: undefined };
    return { ...worker, slots: random.chance(0.25) ? slots + 1 : slots };
  });
}
