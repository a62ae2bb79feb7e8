import { Graph, task, type Node } from 'dagwright/core';
import { fc, type Arbitrary } from '../arbitraries/fast-check.js';
import { graphShapes, type GraphShape, type NodeShape } from '../arbitraries/graph-shapes.js';

/** A graph that has something to reduce: its nodes are added twice, unless `isDoubled` is false. */
export interface RewritableShape extends GraphShape {
  readonly isDoubled: boolean;
}

/** By a node's `task`. The last is impure, so it may be neither merged nor split. */
const TASKS = ['f', 'g', 'effect'].map((name) =>
  task({ name, pure: name !== 'effect', run: (..._args: unknown[]) => name }),
);

/** A node's `priority` picks its pin, and nodes of this size get a constant that differs subtly between two rounds. */
const PINS: Readonly<Record<number, readonly [string, string | undefined]>> = { 1: ['a', 'b'], [-1]: ['a', undefined] };
const SIZE_WITH_CONSTANT = 30;

export function rewritableShapes(): Arbitrary<RewritableShape> {
  const shapes = graphShapes({ maxNodes: 7, maxArguments: 2 });
  return fc.tuple(shapes, fc.boolean()).map(([shape, isDoubled]) => ({ ...shape, isDoubled }));
}

const call = (index: number, used: number[], effort: number, size: number, priority = 0): NodeShape => ({
  task: index,
  arguments: used,
  effort,
  size,
  priority,
  cost: {},
});

/** What random graphs have too seldom: no data, no effort, three equal calls, three users, one user twice, and near twins. */
export const RARE_SHAPES: readonly RewritableShape[] = [
  { inputs: 0, nodes: [call(0, [], 1, 0), call(2, [], 1, 0)], isDoubled: true },
  { inputs: 1, nodes: [call(0, [0], 0, 0), call(1, [1], 0, 0)], isDoubled: true },
  {
    inputs: 1,
    nodes: [call(0, [0], 2, 8), call(0, [1], 3, 1), call(0, [1], 5, 2), call(0, [1], 8, 30)],
    isDoubled: false,
  },
  { inputs: 1, nodes: [call(0, [0], 2, 8), call(1, [1, 1], 3, 1), call(2, [1], 5, 2)], isDoubled: true },
  { inputs: 0, nodes: [call(0, [], 1, SIZE_WITH_CONSTANT)], isDoubled: true },
  { inputs: 0, nodes: [call(0, [], 1, 1, 1), call(1, [], 1, 1, -1)], isDoubled: true },
];

export function buildRewritable(shape: RewritableShape): Graph {
  const graph = new Graph();
  const inputs = Array.from({ length: shape.inputs }, (_, index) => graph.input(`x${index}`, { size: 8 }));
  for (let round = 0; round < (shape.isDoubled ? 2 : 1); round++) {
    const nodes: Node[] = [...inputs];
    for (const { task: index, arguments: used, effort, size, priority } of shape.nodes) {
      const args: unknown[] = used.map((argument) => nodes[argument]);
      if (size === SIZE_WITH_CONSTANT) args.push(round === 0 ? 0 : -0);
      nodes.push(graph.add(TASKS[index], args, { effort, size, pin: PINS[priority]?.[1 - round] }));
    }
  }
  return graph;
}

/** A line for each node. Two graphs with the same lines are the same graph. */
export function listNodes(graph: Graph): string {
  const view = graph.view();
  const ids = Array.from({ length: view.size }, (_, node) => view.id(node));
  const lines = ids.map((id, node) => {
    if (view.isInput(node)) return `${id}: an input`;
    const { effort, size, pin } = view.settings(node);
    const call = `${view.callee(node)!.name}(${spell(view.bind(node, ids))})`;
    return `${id} = ${call}, effort ${effort}, size ${size}${pin === undefined ? '' : `, pin ${pin}`}`;
  });
  return lines.join('\n');
}

/** Each node's value as a formula. A call of an impure task is in it by its id, since no other may stand for it. */
export function formulasOf(graph: Graph): string[] {
  const view = graph.view();
  const formulas: string[] = [];
  for (const node of view.order) {
    const name = view.task(node)?.pure === true ? view.task(node)!.name : view.id(node);
    formulas[node] = view.isInput(node) ? name : `${name}(${spell(view.bind(node, formulas))})`;
  }
  return formulas;
}

function spell(args: readonly unknown[]): string {
  return args.map((argument) => (Object.is(argument, -0) ? '-0' : String(argument))).join(', ');
}
