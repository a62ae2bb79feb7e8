import { checkOptions, rules, type Resources } from 'dagwright/core';
import { fc, type Arbitrary } from './fast-check.js';
import { costs } from './resources.js';

/** A graph as plain data, which prints well in a failure. Each node comes after its arguments. */
export interface GraphShape {
  /** Inputs come first: the first node has the index `inputs`. */
  readonly inputs: number;
  readonly nodes: readonly NodeShape[];
}

export interface NodeShape {
  /** Which of a few tasks it calls. Nodes with the same task and arguments have the same value. */
  readonly task: number;
  /** Indexes of inputs and earlier nodes. One may appear twice. */
  readonly arguments: readonly number[];
  readonly effort: number;
  readonly size: number;
  readonly priority: number;
  readonly cost: Resources;
}

export interface GraphShapeOptions {
  /** Not counting inputs. Default: 1. */
  readonly minNodes?: number;
  /** Default: 20, or `minNodes` if that is more. */
  readonly maxNodes?: number;
  /** Default: 2. */
  readonly maxInputs?: number;
  /** Default: 3. */
  readonly maxArguments?: number;
  /** Default: no node has a cost. `true` takes `arbitraries.cost()`. */
  readonly costs?: boolean | Arbitrary<Resources>;
}

export const TASKS = 3;

export function graphShapes(options: GraphShapeOptions = {}): Arbitrary<GraphShape> {
  checkOptions('A graph arbitrary', options, {
    minNodes: rules.count,
    maxNodes: rules.count,
    maxInputs: rules.count,
    maxArguments: rules.count,
    costs: {
      expected: 'true, false or an arbitrary',
      accepts: (v) => typeof v === 'boolean' || rules.object.accepts(v),
    },
  });
  const { minNodes = 1, maxNodes = Math.max(20, minNodes), maxInputs = 2, maxArguments = 3 } = options;
  // An argument is drawn as a distance back, so any node can be dropped or simplified and what is left is still a graph.
  const distance = fc.oneof({ withCrossShrink: true }, fc.nat(2), fc.nat(maxNodes + maxInputs));
  const node = fc.record({
    task: fc.nat(TASKS - 1),
    arguments: fc.array(distance, { maxLength: maxArguments, size: 'max' }),
    effort: fc.constantFrom(1, 2, 3, 5, 8, 20, 0.1, 0),
    size: fc.constantFrom(0, 1, 2, 8, 30),
    priority: fc.constantFrom(0, 0, 0, 0, 1, -1),
    cost: options.costs === true ? costs() : options.costs || fc.constant({}),
  });
  const nodes = fc.array(node, { minLength: Math.min(minNodes, maxNodes), maxLength: maxNodes, size: 'max' });
  return fc.tuple(fc.nat(maxInputs), nodes).map(([inputs, drawn]) => ({
    inputs,
    nodes: drawn.map((each, position) => {
      const index = inputs + position;
      return { ...each, arguments: index === 0 ? [] : each.arguments.map((back) => index - 1 - (back % index)) };
    }),
  }));
}
