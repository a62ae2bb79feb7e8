import { DagwrightError, type GraphView } from 'dagwright/core';
import { addressOf } from '../numeric/fields.js';
import { nodeRefusal } from '../numeric/trace-job.js';

const argumentsOf = (view: GraphView, node: number): Int32Array =>
  view.edges.subarray(view.edgeStart[node], view.argumentEnd(node));

/** A node, and the keys that lead from its value to a parameter. */
export interface Origin {
  readonly node: number;
  readonly keys: readonly string[];
}

/** Where a derivative by `parameter` starts. For a field whose numbers also reach `last` another way, at what holds it. */
export function originOf(view: GraphView, parameter: number, last: number): Origin {
  const { holders, keys } = addressOf(view, parameter);
  const overlaps = (node: number): boolean => {
    const other = addressOf(view, node);
    const isBeside = other.holders[0] === holders[0] && !other.holders.includes(parameter);
    return isBeside && other.keys.every((key, at) => key === (keys[at] ?? key));
  };
  const whole = { node: holders[0], keys };
  if (keys.length === 0 || overlaps(last)) return whole;
  const reached = new Set([last]);
  for (const node of reached) {
    if (node === parameter || view.isInput(node)) continue;
    if (!view.isField(node) && argumentsOf(view, node).some(overlaps)) return whole;
    for (const other of argumentsOf(view, node)) reached.add(other);
  }
  return { node: parameter, keys: [] };
}

/** The nodes whose values may depend on the parameters. A field beside a parameter does not. */
function dependentsOf(view: GraphView, origins: readonly Origin[]): Map<number, Origin['keys'][]> {
  // For each node, the keys that lead to what depends on them.
  const paths = new Map<number, Origin['keys'][]>();
  for (const { node, keys } of origins) paths.set(node, [...(paths.get(node) ?? []), keys]);
  for (const node of view.order) {
    const first = argumentsOf(view, node).find((other) => paths.has(other));
    if (first === undefined || paths.has(node)) continue;
    if (!view.isField(node)) {
      paths.set(node, [[]]);
      continue;
    }
    const key = addressOf(view, node).keys.at(-1);
    const inside = paths.get(first)!.flatMap(([head = key, ...rest]) => (head === key ? [rest] : []));
    if (inside.length > 0) paths.set(node, inside);
  }
  return paths;
}

/** The nodes on the paths from the origins to `last`, in order and without those; and the other nodes that they use. */
export function pathsOf(
  view: GraphView,
  origins: readonly Origin[],
  last: number,
): { between: number[]; others: number[] } {
  const given = new Set(origins.map(({ node }) => node));
  const dependent = dependentsOf(view, origins);
  const reached = new Set([last]);
  const isBetween = (node: number): boolean => reached.has(node) && dependent.has(node) && !given.has(node);
  for (const node of reached) if (isBetween(node)) for (const other of argumentsOf(view, node)) reached.add(other);

  const between = Array.from(view.order.filter(isBetween));
  for (const node of between) {
    const refusal = nodeRefusal(view, node);
    if (refusal === undefined) continue;
    throw new DagwrightError(
      'UNSUPPORTED',
      `gradient() cannot pass through a node that is not numeric. ${refusal} If it reads no parameter, give it only the ` +
        'fields that it does read, with graph.field().',
    );
  }
  return { between, others: [...reached].filter((node) => !dependent.has(node)) };
}
