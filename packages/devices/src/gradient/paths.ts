import { DagwrightError, type GraphView } from 'dagwright/core';
import { addressOf } from '../numeric/fields.js';
import { nodeRefusal } from '../numeric/trace-job.js';

const argumentsOf = (view: GraphView, node: number): Int32Array =>
  view.edges.subarray(view.edgeStart[node], view.argumentEnd(node));

/**
 * The node that a derivative by `parameter` starts from, and the keys that lead from its value to the parameter. For a
 * field whose numbers also reach `last` another way, that is the node that holds it.
 */
export function sourceOf(view: GraphView, parameter: number, last: number): { node: number; keys: string[] } {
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
    const isArithmetic = !view.isField(node) && nodeRefusal(view, node) === undefined;
    if (isArithmetic && argumentsOf(view, node).some(overlaps)) return whole;
    for (const other of argumentsOf(view, node)) reached.add(other);
  }
  return { node: parameter, keys: [] };
}

/** The nodes on the paths from `firsts` to `last`, in order and without `firsts`; and the other nodes that those use. */
export function pathsOf(
  view: GraphView,
  firsts: readonly number[],
  last: number,
): { between: number[]; others: number[] } {
  const given = new Set(firsts);
  const dependent = new Set(firsts);
  for (const node of view.order) if (argumentsOf(view, node).some((other) => dependent.has(other))) dependent.add(node);
  const reached = new Set([last]);
  const isBetween = (node: number): boolean => reached.has(node) && dependent.has(node) && !given.has(node);
  for (const node of reached) if (isBetween(node)) for (const other of argumentsOf(view, node)) reached.add(other);

  const between = Array.from(view.order.filter(isBetween));
  for (const node of between) {
    const refusal = nodeRefusal(view, node);
    if (refusal === undefined) continue;
    throw new DagwrightError('UNSUPPORTED', `gradient() cannot pass through a node that is not numeric. ${refusal}`);
  }
  return { between, others: [...reached].filter((node) => !dependent.has(node)) };
}
