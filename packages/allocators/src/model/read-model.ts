import { DagwrightError, describe, fits, quote, toGrains } from 'dagwright/core';
import type { Problem, ProblemNode, Resources, Work } from 'dagwright/core';
import { Model, type Limit, type Links } from './model.js';
import { WorkCounter } from './work-counter.js';

/** Throws INVALID_ARGUMENT for a problem that makes no sense, and UNSATISFIABLE for one that has no plan. */
export function* readModel(problem: Problem): Work<Model> {
  checkProblem(problem);
  const { nodes, workers } = problem;
  const work = new WorkCounter();
  const order = new Int32Array(nodes.length);
  const efforts = new Float64Array(nodes.length);
  const priorities = new Float64Array(nodes.length);
  const start = new Int32Array(nodes.length + 1);
  let hasDurations = false;
  let hasInstants = false;
  for (let index = 0; index < nodes.length; index++) {
    const node = nodes[index];
    if (!(node.durations?.every(isAmount) ?? isAmount(node.effort))) throw refuse(node, 'a duration that is no amount');
    order[index] = index;
    efforts[index] = node.effort;
    priorities[index] = node.priority ?? 0;
    start[index + 1] = start[index] + node.arguments.length;
    hasDurations ||= node.durations !== undefined;
    hasInstants ||= node.durations?.includes(0) ?? node.effort === 0;
    if (work.shouldPause(node.durations === undefined ? 0 : workers.length)) yield;
  }
  const links = yield* readArguments(nodes, start);
  return new Model({
    problem,
    arguments: links,
    users: yield* invert(links),
    order,
    efforts,
    priorities,
    durations: hasDurations ? yield* readDurations(problem) : undefined,
    ...(yield* readEligible(problem)),
    limits: yield* readLimits(problem),
    hasInstants,
    isReversed: false,
  });
}

export function checkProblem(problem: Problem): void {
  if (Array.isArray(problem?.nodes) && Array.isArray(problem.workers)) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `A planner takes a problem, not ${describe(problem)}. Make one with createProblem(graph, { workers }).`,
  );
}

function isAmount(value: number): boolean {
  return value >= 0 && value < Infinity;
}

function refuse(node: ProblemNode, fault: string): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    `Node ${quote(node.id)} of the problem has ${fault}. Make problems with createProblem().`,
  );
}

function* readArguments(nodes: Problem['nodes'], start: Int32Array): Work<Links> {
  const work = new WorkCounter();
  const edges = start[nodes.length];
  const links = { start, nodes: new Int32Array(edges), sizes: new Float64Array(edges) };
  for (let index = 0, edge = 0; index < nodes.length; index++) {
    const list = nodes[index].arguments;
    for (let i = 0; i < list.length; i++, edge++) {
      const { node, size } = list[i];
      if (!(node >= 0 && node < index)) throw refuse(nodes[index], 'an argument that does not come before it');
      if (!isAmount(size)) throw refuse(nodes[index], 'an argument whose size is no amount');
      links.nodes[edge] = node;
      links.sizes[edge] = size;
      if (work.shouldPause(0)) yield;
    }
    if (work.shouldPause(0)) yield;
  }
  return links;
}

function* invert(links: Links): Work<Links> {
  const work = new WorkCounter();
  const size = links.start.length - 1;
  const start = new Int32Array(size + 1);
  const nodes = new Int32Array(links.nodes.length);
  const sizes = new Float64Array(links.nodes.length);
  for (let edge = 0; edge < nodes.length; edge++) {
    start[links.nodes[edge]]++;
    if (work.shouldPause(0)) yield;
  }
  for (let node = 1; node <= size; node++) start[node] += start[node - 1];
  for (let node = size - 1; node >= 0; node--) {
    for (let edge = links.start[node + 1] - 1; edge >= links.start[node]; edge--) {
      const place = --start[links.nodes[edge]];
      nodes[place] = node;
      sizes[place] = links.sizes[edge];
      if (work.shouldPause(0)) yield;
    }
  }
  return { start, nodes, sizes };
}

function* readDurations({ nodes, workers }: Problem): Work<Float64Array> {
  const work = new WorkCounter();
  const table = new Float64Array(nodes.length * workers.length);
  for (const [index, node] of nodes.entries()) {
    const row = node.durations ?? workers.map(({ speed }) => node.effort / speed);
    if (row.length !== workers.length) throw refuse(node, `${row.length} durations for ${workers.length} workers`);
    table.set(row, index * workers.length);
    if (work.shouldPause(workers.length)) yield;
  }
  return table;
}

function* readEligible({ nodes, workers, capacities }: Problem): Work<Pick<Model, 'eligible' | 'leaders'>> {
  const work = new WorkCounter();
  const all = workers.map((_, index) => index);
  const eligible: (readonly number[])[] = [];
  const leaders = new Int32Array(nodes.length);
  const groups = new Map<number, number>();
  const narrow = (a: readonly number[], b: readonly number[]): readonly number[] =>
    a === all || a === b ? b : b === all ? a : a.filter((worker) => b.includes(worker));
  let lastCost: Resources | undefined;
  let roomy = all;
  for (let index = 0; index < nodes.length; index++) {
    const { id, cost, collocation, workers: allowed = all } = nodes[index];
    if (cost !== lastCost && capacities.size > 0) {
      lastCost = cost;
      roomy = all.filter((worker) => fits(cost, capacities.get(workers[worker].machine) ?? cost));
      if (roomy.length === all.length) roomy = all;
      if (work.shouldPause(4 * all.length)) yield;
    }
    if (collocation !== undefined && !groups.has(collocation)) groups.set(collocation, index);
    const leader = (leaders[index] = collocation === undefined ? index : groups.get(collocation)!);
    eligible.push(narrow(allowed, roomy));
    eligible[leader] = narrow(eligible[leader], eligible[index]);
    if (eligible[leader].length === 0) {
      throw new DagwrightError(
        'UNSATISFIABLE',
        `No worker could run node ${quote(id)}. Add one, or change the node's pin, cost or collocation.`,
      );
    }
    if (work.shouldPause(allowed === all ? 0 : allowed.length)) yield;
  }
  for (let index = 0; groups.size > 0 && index < nodes.length; index++) {
    eligible[index] = eligible[leaders[index]];
    if (work.shouldPause(0)) yield;
  }
  return { eligible, leaders };
}

/** Leaves out resources that would last even with the most costly node in every slot. */
function* readLimits({ nodes, workers, capacities }: Problem): Work<Limit[]> {
  const work = new WorkCounter();
  const byName = new Map<string, { readonly demands: Float64Array; most: number; total: number }>();
  for (let index = 0; capacities.size > 0 && index < nodes.length; index++) {
    for (const [name, amount] of Object.entries(nodes[index].cost)) {
      const use = byName.get(name) ?? { demands: new Float64Array(nodes.length), most: 0, total: 0 };
      byName.set(name, use);
      use.demands[index] = toGrains(amount);
      use.most = Math.max(use.most, use.demands[index]);
      use.total += use.demands[index];
    }
    if (work.shouldPause(8)) yield;
  }
  return [...capacities].flatMap(([machine, resources]) => {
    const own = workers.flatMap((worker, index) => (worker.machine === machine ? [index] : []));
    const slots = own.reduce((sum, worker) => sum + workers[worker].slots, 0);
    return [...byName].flatMap(([name, { demands, most, total }]) => {
      const capacity = Object.hasOwn(resources, name) ? toGrains(resources[name]) : 0;
      return capacity > 0 && total > capacity && most * slots > capacity
        ? [{ name, workers: own, capacity, demands }]
        : [];
    });
  });
}
