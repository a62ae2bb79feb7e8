import { DagwrightError, isExpansion, quote, type GraphView, type Task } from 'dagwright/core';
import { NO_CONTROL } from '../scenarios/draw-growth.js';
import type { ControlScript, NodeScript, OriginalNode } from '../scenarios/scenario.js';

/** How many items an `each` is given if they are the value of a node. */
const UNKNOWN_ITEMS = 3;

/** A node of the user's, before it has a duration and faults. */
export type GivenNode = Pick<NodeScript, 'arguments' | 'options' | 'collocate' | 'control' | 'expansion' | 'itemOf'> & {
  readonly task: Task | undefined;
  readonly original: OriginalNode;
};

/** The graph's nodes, each after its arguments, without its inputs. None of its code is called. */
export function readGraph(view: GraphView): GivenNode[] {
  const nodes: GivenNode[] = [];
  const places = new Map<number, number>();
  for (const node of view.order) {
    if (view.isInput(node)) continue;
    const read = readNode(view, node, places);
    nodes.push(...(view.isExpansion(node) ? readEach(view, node, read, nodes.length) : [read]));
    places.set(node, nodes.length - 1);
  }
  if (nodes.length === 0)
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      'simulate() was given a graph with no calls. Add a node to it, or leave it out.',
    );
  for (const members of collocatedSets(view)) {
    const indexes = members.flatMap((member) => places.get(member) ?? []);
    // All of a set follow a member that is on `main`, and the checks see that by their pins.
    const isOnMain = indexes.some((index) => nodes[index].task === undefined || nodes[index].options.pin === 'main');
    for (const index of indexes) {
      const { options } = nodes[index];
      const pin = isOnMain && (options.pin ?? 'local') === 'local' ? 'main' : options.pin;
      const collocate = index === indexes[0] ? undefined : indexes[0];
      nodes[index] = { ...nodes[index], options: { ...options, pin }, collocate };
    }
  }
  return nodes;
}

function readNode(view: GraphView, node: number, places: ReadonlyMap<number, number>): GivenNode {
  const edges = [...view.edges.subarray(view.edgeStart[node], view.edgeStart[node + 1])];
  const used = edges.splice(0, view.argumentEnd(node) - view.edgeStart[node]);
  const placesOf = (others: number[]): number[] => others.flatMap((other) => places.get(other) ?? []);
  const inputs = used.flatMap((other, position) =>
    view.isInput(other) ? [{ position, size: view.valueSize(other) }] : [],
  );
  const given = view.control(node);
  const control: ControlScript | undefined = given && {
    when: given.hasCondition ? places.get(edges.shift()!) : undefined,
    after: placesOf(edges),
    always: given.always,
    transient: given.transient,
    fallback: given.fallback && 'returns',
    isFalsy: false,
  };
  return {
    task: view.task(node),
    original: { id: view.id(node), name: view.callee(node)!.name || 'anonymous', inputs },
    arguments: placesOf(used),
    options: optionsOf(view.settings(node)),
    collocate: undefined,
    ...(control && { control }),
  };
}

/** The items, which begin at `first`, and then the whole. */
function readEach(view: GraphView, node: number, whole: GivenNode, first: number): GivenNode[] {
  const { callee, options: given } = view.each(node) ?? {};
  if (callee === undefined || isExpansion(callee)) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `simulate() cannot see the child of the expansion ${quote(view.id(node))}, since it calls none of a graph's code. ` +
        "Give it a graph that has such a child's nodes in its place.",
    );
  }
  const task = typeof callee === 'object' ? callee : undefined;
  const own = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  const settings: Settings & { readonly fallback?: unknown } = { ...task, ...Object.fromEntries(own) };
  const [listed] = view.bind(node, []);
  const count = Array.isArray(listed) ? Math.max(1, listed.length) : UNKNOWN_ITEMS;
  const control = whole.control ?? NO_CONTROL;
  const item: GivenNode = {
    ...whole,
    task,
    original: { ...whole.original, name: callee.name || 'anonymous' },
    // The builder takes the options of the whole from its first item.
    options: { ...optionsOf(settings), priority: whole.options.priority },
    control: {
      ...control,
      always: false,
      after: control.always ? [] : control.after,
      fallback: settings.fallback === undefined ? undefined : 'returns',
    },
    itemOf: first + count,
  };
  const items = Array.from({ length: count }, (_, index) => first + index);
  return [...items.map(() => item), { ...whole, options: {}, control, expansion: { kind: 'each', items } }];
}

type Settings = NodeScript['options'];

/** Leaves out what is as it is by default. */
function optionsOf({ cost = {}, pin, priority, retries, timeout, effort, size }: Settings): Settings {
  return {
    cost: Object.keys(cost).length === 0 ? undefined : cost,
    pin,
    priority: priority || undefined,
    retries: retries || undefined,
    timeout: timeout === Infinity ? undefined : timeout,
    effort: effort === 1 ? undefined : effort,
    size: size || undefined,
  };
}

/** Each in the graph's order. */
function collocatedSets(view: GraphView): number[][] {
  const sets = new Map<number, Set<number>>();
  for (const node of view.order) {
    const other = view.settings(node).collocate;
    if (other === undefined) continue;
    const joined = new Set([...(sets.get(node) ?? [node]), ...(sets.get(other) ?? [other])]);
    for (const member of joined) sets.set(member, joined);
  }
  return [...new Set(sets.values())].map((set) => [...view.order].filter((node) => set.has(node)));
}
