// Shapes of nested runs that random graphs seldom take. No node fails and no worker is lost in them, so every run must
// finish, unless the runs really wait for each other in a circle.
import type { Resources } from 'dagwright/core';
import type { Random } from '../environment/random.js';
import { plainRun } from './draw-run.js';
import type { NestingScript, NodeScript, RunScript, Scenario, TaskScript, WorkerScript } from './scenario.js';

type Graphs = NodeScript[][];

/** Nothing here takes long but a circle of waits, which the engine must end within three seconds. */
const LONGEST_WAIT = 3_100;

/** One run, in which each call starts the next, with any costs. Nothing else holds anything, so all fit by borrowing. */
export function drawChain(random: Random): Scenario {
  const cpu = random.pick([1, 2, 2, 3]);
  const workers = drawWorkers(random, random.pick([0, 0, 1]));
  const tasks: TaskScript[] = [];
  const graphs: Graphs = [];
  for (let level = 0, depth = 2 + random.below(4); level < depth; level++) {
    const from = level > 0 && random.chance(0.1) ? 'setup' : 'task';
    const setup = { duration: random.pick([0, 1]), failures: 0, teardownDuration: 0, teardownThrows: false };
    tasks.push({ ...plainTask(level), setup: from === 'setup' ? setup : undefined });
    const cost = random.maybe(0.85, [{ cpu: 1 }, { cpu: 1 + random.below(cpu) }]);
    const nesting = level === 0 ? undefined : nestLast(random, graphs, from, 1);
    graphs.push([drawNode(random, tasks[level], cost, nesting, level > 0 || workers.length === 0)]);
  }
  return assemble(random, { cpu, workers, tasks, graphs, runs: startLast(graphs, 1, () => 0) });
}

/** Scores or hundreds of runs wait for a cpu, and each that gets one starts a run that needs it too. */
export function drawNestedCrowd(random: Random): Scenario {
  const workers = drawWorkers(random, random.pick([0, 0, 2]));
  const tasks = [plainTask(0), plainTask(1)];
  const graphs = [random.several(2, 3, () => drawNode(random, tasks[0], { cpu: 1 }, undefined, workers.length === 0))];
  graphs.push([drawNode(random, tasks[1], { cpu: 1 }, nestLast(random, graphs, 'task', 1), true)]);
  const runs = startLast(graphs, 65 + random.below(random.pick([10, 40, 240])), () => 0);
  return assemble(random, { cpu: random.pick([1, 1, 2, 4]), workers, tasks, graphs, runs });
}

/** One task, as if it had a memo: some of its calls return at once, and others await and then start a run. */
export function drawSometimesSynchronous(random: Random): Scenario {
  const cpu = random.pick([1, 2]);
  const tasks = [plainTask(0), plainTask(1)];
  const [task, cost] = [random.maybe(0.7, [tasks[1]]), { cpu }];
  const graphs = [[drawNode(random, tasks[0], cost, undefined, true)]];
  const miss = { ...drawNode(random, task, cost, nestLast(random, graphs, 'task', 1), true), worksFirst: true };
  graphs.push([miss], [{ ...miss, nesting: undefined, duration: 0 }]);
  const gap = random.pick([0, 100]);
  const runs = random.several(2, 6, (index) => ({ ...plainRun(graphs, 1 + random.below(2)), at: index * gap }));
  return assemble(random, { cpu, workers: [], tasks, graphs, runs });
}

/** A task with `concurrency` calls itself. Or two call each other, from either end, which can close a circle. */
export function drawRecursion(random: Random): Scenario {
  const count = random.pick([1, 1, 2]);
  const tasks = random.several(count, count, (index) => ({ ...plainTask(index), concurrency: random.pick([1, 2, 4]) }));
  const cost = random.maybe(0.3, [{ cpu: 1 }]);
  const graphs: Graphs = [];
  for (let level = 0, depth = 2 + random.below(3); level < depth; level++) {
    const nesting = level === 0 ? undefined : nestLast(random, graphs, 'task', random.pick([1, 1, 1, 2]));
    graphs.push(random.several(1, 2, () => drawNode(random, tasks[level % count], cost, nesting, true)));
  }
  const runs = random.several(1, 5, () => ({ ...plainRun(graphs, graphs.length - 1 - random.below(2)), at: 0 }));
  return assemble(random, { cpu: random.pick([1, 2, 4]), workers: [], tasks, graphs, runs });
}

/** Calls on workers ask, and `answer` starts runs that need a worker. The slots may or may not be enough. */
export function drawNestedAnswers(random: Random): Scenario {
  const workers = drawWorkers(random, random.pick([1, 2, 2]));
  const tasks = [{ ...plainTask(0), concurrency: random.maybe(0.2, [1, 2]) }];
  const cost = random.maybe(0.5, [{ cpu: 1 }]);
  const graphs: Graphs = [];
  for (let level = 0, depth = 2 + random.below(3); level < depth; level++) {
    const nesting = level === 0 ? undefined : nestLast(random, graphs, 'answer', random.pick([1, 1, 2]));
    graphs.push(random.several(1, 2, () => drawNode(random, tasks[0], cost, nesting, random.chance(0.15))));
  }
  const runs = startLast(graphs, 1 + random.below(3), () => random.delay(20));
  return assemble(random, { cpu: random.pick([1, 2, 4]), workers, tasks, graphs, runs });
}

function plainTask(index: number): TaskScript {
  return { name: `task${index}`, pure: false, concurrency: undefined, group: undefined, size: 8, setup: undefined };
}

function drawWorkers(random: Random, count: number): WorkerScript[] {
  const common = { machine: 'local', speed: 1, joinsAt: 0, lacks: undefined };
  return random.several(count, count, (index) => ({ ...common, id: `local/${index + 1}`, slots: 1 + random.below(3) }));
}

function drawNode(
  random: Random,
  task: TaskScript | undefined,
  cost: Resources | undefined,
  nesting: NestingScript | undefined,
  isOnMain: boolean,
): NodeScript {
  return {
    task,
    arguments: [],
    options: { cost, pin: isOnMain && task !== undefined ? 'main' : undefined },
    collocate: undefined,
    duration: random.pick([0, 1, 1, 5]),
    faults: [],
    heedsSignal: true,
    asks: nesting?.from === 'answer',
    nesting,
    worksFirst: random.chance(0.6),
    twinOf: undefined,
  };
}

/** Starts the last of the graphs, `count` times at once. */
function nestLast(random: Random, graphs: Graphs, from: NestingScript['from'], count: number): NestingScript {
  const run = (): RunScript => ({
    ...plainRun(graphs, graphs.length - 1),
    items: random.maybe(0.15, [1]),
    isObserved: random.chance(0.2),
    answer: random.pick(['returns', 'waits'] as const),
  });
  return { from, runs: random.several(count, count, run), isAwaited: true, passesSignal: random.chance(0.5) };
}

function startLast(graphs: Graphs, count: number, moment: () => number): Scenario['runs'] {
  return Array.from({ length: count }, () => ({ ...plainRun(graphs, graphs.length - 1), at: moment() }));
}

function assemble(
  random: Random,
  { cpu, ...parts }: Pick<Scenario, 'workers' | 'tasks' | 'graphs' | 'runs'> & { readonly cpu: number },
): Scenario {
  return {
    ...parts,
    capacities: { local: { cpu } },
    mostNestedRuns: Math.max(30, parts.runs.length),
    longestWait: LONGEST_WAIT,
    losses: [],
    network: { longestDelay: random.pick([0, 0.1, 2]), repeats: 0, keeps: 0 },
    tracker: { longestDelay: random.maybe(0.3, [0, 1]), foreignClaims: [] },
    store: undefined,
    optimizer: undefined,
    maxRuns: random.maybe(0.1, [parts.runs.length]),
    close: undefined,
  };
}
