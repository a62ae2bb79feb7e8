import type { Problem, Resources } from 'dagwright/core';
import { buildGraph, type BuiltGraph } from './build-graph.js';
import { fc, type Arbitrary } from './fast-check.js';
import { graphShapes, type GraphShape, type GraphShapeOptions } from './graph-shapes.js';
import { machines, type MachineShape, type MachinesOptions } from './machines.js';
import { problems, type ProblemsOptions } from './problems.js';
import { capacities, costs } from './resources.js';

interface Arbitraries {
  /** What a node holds while it runs, fractions included. */
  cost(): Arbitrary<Resources>;
  /** What a machine has. */
  capacity(): Arbitrary<Resources>;
  /** Machines, each with a capacity and workers. */
  machines(options?: MachinesOptions): Arbitrary<MachineShape[]>;
  /** A graph as plain data, for `buildGraph`. */
  graphShape(options?: GraphShapeOptions): Arbitrary<GraphShape>;
  /** A graph with its inputs and the right value of every node. A failure prints its shape. */
  graph(options?: GraphShapeOptions): Arbitrary<BuiltGraph>;
  /** What a planner is asked. Every one has a plan. */
  problem(options?: ProblemsOptions): Arbitrary<Problem>;
}

/** fast-check arbitraries. All shrink towards fewer nodes, edges, workers and constraints. */
export const arbitraries: Arbitraries = Object.freeze({
  cost: costs,
  capacity: capacities,
  machines,
  graphShape: graphShapes,
  graph: (options?: GraphShapeOptions) =>
    graphShapes(options).map((shape) =>
      Object.defineProperty(buildGraph(shape), fc.toStringMethod, {
        value: () => `buildGraph(${fc.stringify(shape)})`,
      }),
    ),
  problem: problems,
});
