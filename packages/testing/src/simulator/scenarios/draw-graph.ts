import { fits, type Resources } from 'dagwright/core';
import type { Random } from '../environment/random.js';
import type { Cluster } from './draw-cluster.js';
import type { NestingScript, NodeScript, RunScript, WorkerScript } from './scenario.js';

export interface GraphOptions {
  /** The milliseconds that a usual node takes. */
  readonly pace: number;
  readonly mostNodes: number;
  /** The chances that a node asks, that it repeats an earlier one, and that it starts runs from `drawChild`. */
  readonly asks: number;
  readonly twins: number;
  readonly nests: number;
  readonly drawChild: (() => RunScript) | undefined;
}

const COSTS: readonly Resources[] = [
  { cpu: 1 },
  { cpu: 1 },
  { cpu: 2 },
  { cpu: 0.5, memory: 300 },
  { gpu: 0.1 },
  { cpu: 1, gpu: 1 },
];

const RATES = [0, 0, 0, 0.05, 0.2, 0.6];

/** Gives the way to draw the faults of each node of one graph. */
export function faultsAtRandomRates(random: Random): () => NodeScript['faults'] {
  const rates = [random.pick(RATES), random.pick(RATES), random.pick(RATES) / 2];
  return () =>
    (['throws', 'stalls', 'crashes'] as const).flatMap((fault, kind) =>
      random.chance(rates[kind]) ? random.several(1, random.pick([1, 1, 4]), () => fault) : [],
    );
}

/** Each node is made for a home, a worker that can run it and all that it is collocated with. Undefined is `main`. */
export function drawGraph(
  random: Random,
  { capacities, workers, tasks, costs: possibleCosts = COSTS }: Cluster,
  options: GraphOptions,
): NodeScript[] {
  const { pace, mostNodes, asks, twins, nests, drawChild } = options;
  const rate = (): number => random.pick(RATES);
  const [onMain, pins, collocations, priorities, timeouts] = [rate(), rate(), rate(), rate(), rate()];
  const drawFaults = faultsAtRandomRates(random);
  const heeding = random.pick([0, 0.7, 1]);
  const costs = random.pick([0, 0.3, 1]);
  const costChoices = random.several(1, 3, () => random.pick(possibleCosts));
  const reach = random.pick([1, 3, 40]);
  const homes: (WorkerScript | undefined)[] = [];

  const drawNode = (index: number): NodeScript => {
    const collocate = index > 0 && random.chance(collocations) ? random.below(index) : undefined;
    const home = (homes[index] = collocate === undefined ? random.maybe(1 - onMain, workers) : homes[collocate]);
    const cost = random.maybe(costs, costChoices);
    const isPlain = home === undefined && collocate === undefined && random.chance(0.4);
    const duration = random.pick([0, 1, 1, 1, 3, 10]) * pace;
    const task = isPlain ? undefined : random.pick(tasks.filter(({ name }) => name !== home?.lacks));
    // A group speaks for whichever of its calls is first, which cannot be told from outside.
    const isAlone = task?.group === undefined;
    const nesting = isAlone && random.chance(nests) ? drawNesting(home === undefined) : undefined;
    return {
      task,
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
      faults: drawFaults(),
      heedsSignal: random.chance(heeding),
      asks: nesting === undefined ? isAlone && random.chance(asks) : nesting.from === 'answer',
      nesting,
      worksFirst: random.chance(0.5),
      twinOf: undefined,
    };
  };
  const drawNesting = (isOnMain: boolean): NestingScript => {
    const from = isOnMain && random.chance(0.85) ? 'task' : 'answer';
    return {
      from,
      runs: random.several(1, random.pick([1, 1, 3]), drawChild!),
      isAwaited: from === 'answer' || random.chance(0.8),
      passesSignal: random.chance(0.6),
    };
  };

  const nodes: NodeScript[] = [];
  for (let index = 0, count = 1 + random.below(mostNodes); index < count; index++) {
    const original = index > 0 && random.chance(twins) ? random.below(index) : -1;
    if (nodes[original]?.task?.pure === true) {
      homes[index] = homes[original];
      nodes.push({ ...nodes[original], twinOf: nodes[original].twinOf ?? original });
    } else {
      nodes.push(drawNode(index));
    }
  }
  return nodes;
}
