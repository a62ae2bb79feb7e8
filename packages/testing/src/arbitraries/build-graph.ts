import { Graph, task, type Node, type NodeOptions, type Task } from 'dagwright/core';
import { TASKS, type GraphShape } from './graph-shapes.js';

export interface BuiltGraph {
  readonly graph: Graph;
  /** By index in the shape, inputs first. Each has the id `n` and its index. */
  readonly nodes: readonly Node<number>[];
  /** For a run's `inputs`. */
  readonly inputs: Readonly<Record<string, number>>;
  /** The right value of every node, by id. It depends on each argument and on their order. */
  readonly expected: ReadonlyMap<string, number>;
}

export function mix(salt: number, values: readonly number[]): number {
  return values.reduce((hash, value) => Math.imul(hash ^ (hash >>> 15) ^ value, 0x2c1b3c6d) >>> 1, salt + 1);
}

const tasks: readonly Task<number[], number>[] = Array.from({ length: TASKS }, (_, salt) =>
  task({ name: `mix${salt}`, pure: true, run: (...values: number[]) => mix(salt, values) }),
);

/** A graph of pure tasks with this shape. `optionsOf` adds to the options of a node, by its place in `shape.nodes`. */
export function buildGraph(shape: GraphShape, optionsOf?: (position: number) => NodeOptions): BuiltGraph {
  const graph = new Graph();
  const nodes: Node<number>[] = [];
  const values: number[] = [];
  for (let index = 0; index < shape.inputs; index++) {
    nodes.push(graph.input<number>(`n${index}`));
    values.push(index + 101);
  }
  const inputs = Object.fromEntries(nodes.map(({ id }, index) => [id, values[index]]));
  shape.nodes.forEach(({ task: salt, arguments: indexes, ...settings }, position) => {
    const options = { ...settings, ...optionsOf?.(position), id: `n${nodes.length}` };
    const pick = <Item>(list: readonly Item[]): Item[] => indexes.map((index) => list[index]);
    nodes.push(graph.add(tasks[salt], pick(nodes), options));
    values.push(mix(salt, pick(values)));
  });
  return { graph, nodes, inputs, expected: new Map(nodes.map(({ id }, index) => [id, values[index]])) };
}
