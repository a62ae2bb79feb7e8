import type { GraphView } from '../../graph/graph-view.js';
import type { Compilation, Evaluate } from './interpret.js';

/**
 * The property by which a kind of task offers to compile a whole graph of its own kind better than call by call. It is
 * registered, because a loader such as tsx can load this module twice in one thread.
 */
export const FUSER = Symbol.for('dagwright.fuser');

/** Takes the inputs' values, in order, and gives the outputs'; or undefined for values that it was not made for. */
type Fused = (values: readonly unknown[]) => unknown[] | undefined;

/** `sample` has a value for each of `inputs`, on which the graph has run. Undefined: calls would serve better. */
export type Fuser = (
  graph: GraphView,
  inputs: readonly number[],
  outputs: readonly number[],
  sample: readonly unknown[],
) => Fused | undefined;

/** The fused graph, if every node but the fields has the same fuser and that takes it. `callByCall` makes what serves otherwise. */
export function fuse(compilation: Compilation, sample: readonly unknown[], callByCall: () => Evaluate): Evaluate {
  const { view, inputs, order, outputs } = compilation;
  const fuserOf = (node: number): Fuser | undefined => (view.callee(node) as { [FUSER]?: Fuser } | undefined)?.[FUSER];
  const calls = order.filter((node) => !view.isField(node));
  const fuser = calls.length === 0 ? undefined : fuserOf(calls[0]);
  const isShared = fuser !== undefined && calls.every((node) => fuserOf(node) === fuser);
  const fused = isShared ? fuser(view, inputs, outputs, sample) : undefined;
  if (fused === undefined) return callByCall();
  let general: Evaluate | undefined;
  return (values) => fused(values) ?? (general ??= callByCall())(values);
}
