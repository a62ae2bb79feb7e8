// The ways to make a scenario smaller, the boldest first. What the user gave is left out or kept, and never altered.
import type { Given } from '../given/read-given.js';
import { kinOf, mapNodes, mapRuns, withCost } from '../scenarios/edit-scenario.js';
import type { NodeScript, RunScript, Scenario, TaskScript, WorkerScript } from '../scenarios/scenario.js';
import { removeNodes } from './remove-nodes.js';
import { pick } from './remove-unused.js';

/** It may give an equal scenario, one that cannot run, or none. */
export type Step = () => Scenario | undefined;

/** Lists steps of one sort. */
export type Reduction = (scenario: Scenario, given: Given) => Step[];

type NodeChange = (node: NodeScript) => NodeScript;

const RUN_DEFAULTS: readonly Partial<RunScript>[] = [
  { items: undefined },
  { abortAfter: undefined },
  { repeats: 0 },
  { resumes: false },
  { concurrency: undefined },
  { isObserved: false },
  { onError: 'stop' },
  { answer: 'returns' },
  { priority: undefined },
];

const FAULT_CHANGES: readonly NodeChange[] = [
  (node) => ({ ...node, faults: [] }),
  (node) => ({ ...node, faults: node.faults.slice(0, 1) }),
  (node) => ({ ...node, nesting: undefined, asks: false }),
  (node) => (node.nesting ? { ...node, nesting: { ...node.nesting, runs: node.nesting.runs.slice(0, 1) } } : node),
  (node) => (node.nesting ? { ...node, nesting: { ...node.nesting, runs: node.nesting.runs.slice(-1) } } : node),
  (node) => ({ ...node, heedsSignal: true }),
];

const SHAPE_CHANGES: readonly NodeChange[] = [
  (node) => ({ ...node, arguments: [] }),
  (node) => ({ ...node, collocate: undefined }),
  (node) => (node.control && node.itemOf === undefined && !node.expansion ? { ...node, control: undefined } : node),
  ...(['timeout', 'retries', 'priority', 'effort', 'pin', 'cost'] as const).map((option): NodeChange => (node) => ({
    ...node,
    options: { ...node.options, [option]: undefined },
  })),
  (node) => ({ ...node, duration: 1 }),
];

export const REDUCTIONS: readonly Reduction[] = [
  (scenario) => without(scenario.runs, (runs) => (runs.length > 0 ? { ...scenario, runs } : undefined)),
  fewerDisturbances,
  (scenario, given) => nodeChangesFor(given).map((change) => () => mapNodes(scenario, change)),
  fewerNodes,
  (scenario) => without(scenario.workers, (workers) => ({ ...scenario, workers })),
  (scenario) => without(scenario.losses, (losses) => ({ ...scenario, losses })),
  (scenario) => without(scenario.leaves ?? [], (leaves) => ({ ...scenario, leaves })),
  (scenario) => without(scenario.resizes ?? [], (resizes) => ({ ...scenario, resizes })),
  (scenario) =>
    without(scenario.tracker.foreignClaims, (foreignClaims) => ({
      ...scenario,
      tracker: { ...scenario.tracker, foreignClaims },
    })),
  plainerRuns,
  plainerWorkers,
  plainerTasks,
  fewerLimits,
  plainerNodes,
];

function fewerDisturbances(scenario: Scenario): Step[] {
  const { network, tracker, store } = scenario;
  const changes: Partial<Scenario>[] = [
    { close: undefined },
    { maxRuns: undefined },
    { network: { ...network, repeats: 0 } },
    { network: { ...network, keeps: 0 } },
    { network: { ...network, longestDelay: 0 } },
    { tracker: { ...tracker, longestDelay: undefined } },
    { tracker: { longestDelay: tracker.longestDelay, foreignClaims: tracker.foreignClaims } },
    { store: store && { ...store, longestDelay: undefined, fails: 0, forgets: 0 } },
  ];
  return [
    () => store && mapRuns({ ...scenario, store: undefined }, (run) => ({ ...run, resumes: false, repeats: 0 })),
    () =>
      scenario.optimizer && mapNodes({ ...scenario, optimizer: undefined }, (node) => ({ ...node, twinOf: undefined })),
    ...changes.map((change) => () => ({ ...scenario, ...change })),
  ];
}

function fewerNodes(scenario: Scenario): Step[] {
  return scenario.graphs
    .flatMap((nodes, graph) => chunksOf([...nodes.keys()]).map((chunk) => ({ graph, chunk })))
    .sort((a, b) => b.chunk.length - a.chunk.length)
    .map(
      ({ graph, chunk }) =>
        () =>
          removeNodes(scenario, graph, chunk),
    );
}

function plainerRuns(scenario: Scenario, given: Given): Step[] {
  const { runs } = scenario;
  const changes = given.tenants ? RUN_DEFAULTS : [...RUN_DEFAULTS, { tenant: undefined }];
  return [
    ...changes.map((change) => () => mapRuns(scenario, (run) => ({ ...run, ...change }))),
    ...runs.flatMap((run, index) =>
      [...changes, { at: 0 }].map((change) => () => ({ ...scenario, runs: runs.with(index, { ...run, ...change }) })),
    ),
  ];
}

function plainerWorkers(scenario: Scenario, given: Given): Step[] {
  const { workers } = scenario;
  const changes: Partial<WorkerScript>[] = [
    { joinsAt: 0 },
    ...(given.machines ? [] : [{ lacks: undefined }, { slots: 1 }, { speed: 1 }]),
  ];
  return workers.flatMap((worker, index) =>
    changes.map((change) => () => ({ ...scenario, workers: workers.with(index, { ...worker, ...change }) })),
  );
}

function plainerTasks(scenario: Scenario, given: Given): Step[] {
  const { tasks } = scenario;
  const changes: Partial<TaskScript>[] = given.graphs
    ? []
    : [{ setup: undefined }, { group: undefined }, { concurrency: undefined }, { size: 8 }];
  return tasks.flatMap((old, index) =>
    changes.map((change) => () => {
      const task = { ...old, ...change };
      return mapNodes({ ...scenario, tasks: tasks.with(index, task) }, (node) =>
        node.task === old ? { ...node, task } : node,
      );
    }),
  );
}

function fewerLimits(scenario: Scenario, given: Given): Step[] {
  const { limits = {}, tenants = {} } = scenario;
  const dropLimit = (name: string) => (): Scenario => {
    const isOther = (other: string): boolean => other !== name;
    return mapNodes({ ...scenario, limits: pick(limits, isOther) }, (node) =>
      withCost(node, pick(node.options.cost ?? {}, isOther)),
    );
  };
  return [
    ...Object.keys(given.limits ? {} : limits).map(dropLimit),
    ...Object.entries(given.tenants ? {} : tenants).flatMap(([name, options]) =>
      [{ limit: undefined }, { weight: undefined }].map((change) => () => ({
        ...scenario,
        tenants: { ...tenants, [name]: { ...options, ...change } },
      })),
    ),
  ];
}

function plainerNodes(scenario: Scenario, given: Given): Step[] {
  return scenario.graphs.flatMap((nodes, graph) =>
    [...new Set(nodes.map(kinOf))].flatMap((kin) =>
      nodeChangesFor(given).map((change) => () => {
        const changed = nodes.map((node, index) => (kinOf(node, index) === kin ? change(node) : node));
        return { ...scenario, graphs: scenario.graphs.with(graph, changed) };
      }),
    ),
  );
}

function nodeChangesFor(given: Given): readonly NodeChange[] {
  return given.graphs ? FAULT_CHANGES : [...FAULT_CHANGES, ...SHAPE_CHANGES];
}

function without<Item>(items: readonly Item[], put: (rest: Item[]) => Scenario | undefined): Step[] {
  return chunksOf([...items.keys()]).map((chunk) => () => put(items.filter((_, index) => !chunk.includes(index))));
}

/** All, then each half, each quarter and so on, from the end. */
function chunksOf(indexes: readonly number[]): number[][] {
  const chunks: number[][] = [];
  for (let size = indexes.length; size > 0; size = size === 1 ? 0 : Math.ceil(size / 2))
    for (let end = indexes.length; end > 0; end -= size) chunks.push(indexes.slice(Math.max(0, end - size), end));
  return chunks;
}
