import { Option, type Command } from 'commander';
import type { TimedPlan } from 'dagwright/allocators';
import {
  createProblem,
  detectResources,
  quote,
  rules,
  suggest,
  type Allocator,
  type Graph,
  type Resources,
} from 'dagwright/core';
import { Failure } from '../failure.js';
import type { LoadedGraph } from '../files/load-graph.js';
import { numberBy, resources } from './values.js';

const ALLOCATORS = {
  'first-fit': 'firstFit',
  'load-balanced': 'loadBalanced',
  greedy: 'greedy',
  heft: 'heft',
  peft: 'peft',
  best: 'best',
} as const;

const MOST_WORKERS = 65_536;

export type AllocatorName = keyof typeof ALLOCATORS;

export interface PlanningOptions {
  readonly workers?: number;
  readonly allocator?: AllocatorName;
  readonly budget?: number;
  readonly steps?: number;
  readonly seed?: number;
  readonly bandwidth?: number;
  readonly resources?: Resources;
}

export interface Planned {
  readonly plan: TimedPlan;
  readonly allocator: AllocatorName;
  readonly workers: readonly string[];
  readonly bandwidth: number;
  readonly notes: readonly string[];
}

export function allocatorOption(description: string): Option {
  return new Option('-a, --allocator <name>', description).choices(Object.keys(ALLOCATORS));
}

export function bandwidthOption(): Option {
  const description = "bytes a second between two workers (default: the file's own, or free transfers)";
  return new Option('--bandwidth <rate>', description).argParser(numberBy(rules.positive));
}

export function planningOptions(command: Command): Command {
  const count = {
    expected: `a whole number from 1 to ${MOST_WORKERS}`,
    accepts: (value: unknown) => rules.size.accepts(value) && (value as number) <= MOST_WORKERS,
  };
  return command
    .option('-w, --workers <count>', 'equal workers to plan for (default: one for each core)', numberBy(count))
    .addOption(allocatorOption('what plans, by default "best"'))
    .option('--budget <ms>', 'how long "best" may search (default: 200)', numberBy(rules.milliseconds))
    .option('--steps <count>', 'steps that "best" may search, for a plan that repeats', numberBy(rules.count))
    .option('--seed <number>', 'the seed of "best" (default: 1)', numberBy(rules.count))
    .addOption(bandwidthOption())
    .option('--resources <amounts>', 'what all workers share, such as gpu=1 (default: no limits)', resources);
}

export async function createAllocator(name: AllocatorName, options: PlanningOptions = {}): Promise<Allocator> {
  const allocators = await import('dagwright/allocators');
  const { budget, steps, seed } = options;
  return name === 'best' ? allocators.best({ budget, steps, seed }) : allocators[ALLOCATORS[name]]();
}

export async function planGraph(file: LoadedGraph, options: PlanningOptions): Promise<Planned> {
  const { allocator = 'best', bandwidth = file.bandwidth } = options;
  const workers = nameWorkers(file.graph, options.workers);
  const ample = ampleResources(file.graph, workers.length);
  const problem = createProblem(file.graph, {
    workers: workers.map((id) => ({ id })),
    bandwidth,
    capacities: options.resources && { local: { ...ample, ...options.resources } },
  });
  const { planWith } = await import('dagwright/allocators');
  const plan = await planWith(await createAllocator(allocator, options), problem);
  const notes = Object.keys(options.resources ?? {})
    .filter((name) => !Object.hasOwn(ample, name))
    .map((name) => `No node has a cost in ${quote(name)}, so it limits nothing.${suggest(name, Object.keys(ample))}`);
  return { plan, allocator, workers, bandwidth, notes };
}

/** Each name that nodes are pinned to becomes one of the workers. */
function nameWorkers(graph: Graph, wanted: number | undefined): string[] {
  const view = graph.view();
  const names = new Set<string>();
  for (let node = 0; node < view.size; node++) {
    const pin = view.overrides(node)?.pin ?? view.task(node)?.pin;
    if (pin !== undefined && pin !== 'local') names.add(pin);
  }
  const count = wanted ?? Math.max(names.size, detectResources().cpu);
  if (names.size > count) {
    throw new Failure('badCall', `Nodes are pinned to ${names.size} different workers. Raise --workers to that.`);
  }
  for (let number = 1; names.size < count; number++) names.add(`w${number}`);
  return [...names];
}

/** Enough of each resource that nodes use, so that those which the option does not name are no limit. */
function ampleResources(graph: Graph, workers: number): Resources {
  const view = graph.view();
  const ample = new Map<string, number>();
  for (let node = 0; node < view.size; node++) {
    for (const [name, amount] of Object.entries(view.settings(node).cost)) {
      ample.set(name, Math.max(ample.get(name) ?? 0, Math.ceil(amount) * workers));
    }
  }
  return Object.fromEntries(ample);
}
