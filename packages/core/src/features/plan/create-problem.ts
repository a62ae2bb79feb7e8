import { rules } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { viewOf, type Graph } from '../../graph/graph.js';
import type { Problem, ProblemNode } from '../../plugins/allocator.js';
import { Eligibility, intersect, type Eligible } from './eligibility.js';
import { atOnce, type Work } from '../../base/in-slices.js';
import { readProblemOptions, type ProblemOptions } from './problem-options.js';

export type { ProblemOptions };

type Draft = { -readonly [Key in keyof ProblemNode]: ProblemNode[Key] };

const NODES_BETWEEN_PAUSES = 128;

/** What a planner is asked for a graph. Throws UNSATISFIABLE if no worker could run some node. */
export function createProblem(graph: Graph, options: ProblemOptions): Problem {
  return atOnce(buildProblem(viewOf(graph, 'createProblem()'), options));
}

/** `createProblem` for `inSlices`, since a large graph takes long. */
export function* buildProblem(view: GraphView, options: ProblemOptions): Work<Problem> {
  const setting = readProblemOptions(options);
  const { outputs = 'all', workersOf, effortOf, durationsOf } = options;
  const needed = outputs === 'all' ? undefined : view.needed(outputs.map((output) => view.indexOf(output)));
  const eligibility = new Eligibility(view, setting);
  const groups = new Groups();
  const nodes: Draft[] = [];
  const indexes = new Int32Array(view.size).fill(-1);
  const places = new Int32Array(view.size);
  const { order } = view;

  for (let position = 0; position < order.length; position++) {
    if ((position + 1) % NODES_BETWEEN_PAUSES === 0) yield;
    const node = order[position];
    const collocate = view.overrides(node)?.collocate;
    if (collocate !== undefined) groups.join(node, view.indexOf(collocate));
    if (view.isInput(node) || needed?.[node] === 0) continue;
    const settings = view.settings(node);
    indexes[node] = nodes.length;
    nodes.push({
      id: view.id(node),
      task: view.callee(node)!.name,
      cost: settings.cost,
      effort: effortOf?.(node) ?? settings.effort,
      priority: settings.priority,
      arguments: argumentsOf(view, node, indexes, places),
      durations: checkDurations(view, node, durationsOf?.(node), setting.workers.length),
      workers: eligibility.of(node, settings, workersOf?.(node)),
      collocation: undefined,
    });
  }
  yield* collocateAll(groups, nodes, indexes);
  return { ...setting, nodes };
}

/** `places` is scratch space: where each argument sits in the list, if it is in it. */
function argumentsOf(view: GraphView, node: number, indexes: Int32Array, places: Int32Array): Draft['arguments'] {
  const list: { node: number; size: number }[] = [];
  for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) {
    const argument = indexes[view.edges[edge]];
    if (argument < 0) continue;
    const size = view.edgeSize(node, edge);
    const place = places[argument];
    if (place < list.length && list[place].node === argument) list[place].size = Math.max(list[place].size, size);
    else places[argument] = list.push({ node: argument, size }) - 1;
  }
  return list;
}

function checkDurations(view: GraphView, node: number, given: Draft['durations'], workers: number): Draft['durations'] {
  if (given === undefined) return undefined;
  if (given.length === workers && given.every((duration) => rules.amount.accepts(duration))) return given;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Node ${quote(view.id(node))} needs ${workers} durations, one for each worker, each finite and zero or more.`,
  );
}

/** Numbers each group, and narrows its members to the workers that could run them all. */
function* collocateAll(groups: Groups, nodes: Draft[], indexes: Int32Array): Work<void> {
  const shared = new Map<number, { readonly first: Draft; workers: Eligible }>();
  const members: Draft[] = [];
  for (const member of groups.members()) {
    if (indexes[member] < 0) continue;
    const node = nodes[indexes[member]];
    node.collocation = groups.leader(member);
    const group = shared.get(node.collocation) ?? { first: node, workers: undefined };
    shared.set(node.collocation, group);
    group.workers = intersect(group.workers, node.workers);
    if (group.workers?.length === 0) {
      throw new DagwrightError(
        'UNSATISFIABLE',
        `Node ${quote(node.id)} must share a worker with ${quote(group.first.id)}, but no worker could run all the ` +
          'nodes that are collocated with them. Change their pins or costs, or remove "collocate".',
      );
    }
    if (members.push(node) % NODES_BETWEEN_PAUSES === 0) yield;
  }
  for (const [index, node] of members.entries()) {
    node.workers = shared.get(node.collocation!)!.workers;
    if ((index + 1) % NODES_BETWEEN_PAUSES === 0) yield;
  }
}

/** Disjoint sets of the few nodes that take part in a collocation. */
class Groups {
  readonly #parents = new Map<number, number>();

  members(): Iterable<number> {
    return this.#parents.keys();
  }

  join(a: number, b: number): void {
    for (const node of [b, a]) if (!this.#parents.has(node)) this.#parents.set(node, node);
    this.#parents.set(this.leader(a), this.leader(b));
  }

  leader(member: number): number {
    const parents = this.#parents;
    let node = member;
    for (let parent = parents.get(node)!; parent !== node; parent = parents.get(node)!) {
      parents.set(node, parents.get(parent)!);
      node = parent;
    }
    return node;
  }
}
