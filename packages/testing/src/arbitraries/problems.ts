import { checkOptions, createProblem, fits, rules, type NodeOptions, type Problem } from 'dagwright/core';
import { buildGraph } from './build-graph.js';
import { fc, type Arbitrary } from './fast-check.js';
import { graphShapes, type GraphShape } from './graph-shapes.js';
import { machines, type MachineShape, type MachinesOptions } from './machines.js';

export interface ProblemsOptions extends MachinesOptions {
  /** Default: 12. */
  readonly maxNodes?: number;
}

/** What one node has besides its shape. Each number is taken modulo the choices that it has. */
interface Extras {
  readonly pin: number | undefined;
  readonly collocate: number | undefined;
  readonly durations: readonly number[] | undefined;
}

interface Network {
  /** One rate, or rates that are repeated to fill a table. */
  readonly rates: readonly number[];
  readonly latency: number;
}

/** Problems that have a plan, with costs, pins, collocation, slots, speeds, durations and transfers. */
export function problems(options: ProblemsOptions = {}): Arbitrary<Problem> {
  checkOptions('arbitraries.problem()', options, {
    maxNodes: rules.size,
    maxMachines: rules.size,
    maxWorkers: rules.size,
  });
  const { maxNodes = 12, ...rest } = options;
  const rarely = <Value>(arbitrary: Arbitrary<Value>): Arbitrary<Value | undefined> =>
    fc.oneof({ withCrossShrink: true }, { arbitrary: fc.constant(undefined), weight: 4 }, { arbitrary, weight: 1 });
  const extras = fc.record({
    pin: rarely(fc.nat(20)),
    collocate: rarely(fc.nat(maxNodes)),
    durations: rarely(fc.array(fc.constantFrom(1, 2, 5, 13, 0), { minLength: 1, maxLength: 4 })),
  });
  const network = fc.record({
    rates: fc.array(fc.constantFrom(Infinity, 1, 4, 0.5), { minLength: 1, maxLength: 2 }),
    latency: fc.constantFrom(0, 0, 1),
  });
  return fc
    .tuple(
      graphShapes({ maxNodes, maxInputs: 0, costs: true }),
      machines(rest),
      fc.array(extras, { maxLength: maxNodes, size: 'max' }),
      network,
    )
    .map((parts) => toProblem(...parts));
}

/** Drops each cost, pin or collocation that would leave a node with no worker. */
function toProblem(shape: GraphShape, cluster: MachineShape[], extras: Extras[], { rates, latency }: Network): Problem {
  const workers = cluster.flatMap((machine) => machine.workers);
  const capacities = new Map(cluster.map(({ id, capacity }) => [id, capacity]));
  /** For each node, one worker that can run it and all that it is collocated with. */
  const homes: typeof workers = [];

  function optionsOf(node: number): NodeOptions {
    const { pin, collocate } = extras[node] ?? {};
    const partner = collocate === undefined || node === 0 ? undefined : collocate % node;
    const { cost } = shape.nodes[node];
    const candidates = partner === undefined ? workers : [homes[partner]];
    const roomy = candidates.filter(({ machine }) => fits(cost, capacities.get(machine)!));
    const choices = roomy.length > 0 ? roomy : candidates;
    const home = (homes[node] = choices[(pin ?? 0) % choices.length]);
    return {
      cost: roomy.length > 0 ? cost : {},
      pin: pin === undefined ? undefined : pin % 3 === 2 ? home.machine : home.id,
      collocate: partner === undefined ? undefined : `n${partner}`,
    };
  }

  const repeated = (list: readonly number[], from: number): number[] =>
    workers.map((_, worker) => list[(from + worker) % list.length]);
  return createProblem(buildGraph(shape, optionsOf).graph, {
    workers,
    capacities,
    bandwidth: rates.length === 1 ? rates[0] : workers.map((_, from) => repeated(rates, from >> 1)),
    latency,
    durationsOf: (node) => extras[node]?.durations && repeated(extras[node].durations, 0),
  });
}
