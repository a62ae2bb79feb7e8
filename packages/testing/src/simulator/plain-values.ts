// The right value of every node, by plain recursion. A `fallback` gives the value that its node would have had, so no
// value depends on what goes wrong.
import { mix } from '../arbitraries/build-graph.js';
import type { NodeScript, Scenario } from './scenarios/scenario.js';

/** A call's is a number. A node that is not called has undefined, and an expansion may have a list. */
export type Value = number | undefined | readonly Value[];

/** @param salt What sets this evaluation of the graph apart from others. */
export function plainValues(graphs: Scenario['graphs'], graph: number, salt: number): Value[] {
  const values: Value[] = [];
  const valueOf = (node: NodeScript, index: number): Value => {
    const { control, expansion } = node;
    if (control?.when !== undefined && !values[control.when]) return undefined;
    if (expansion?.kind === 'each') return expansion.items.map((item) => values[item]);
    const own = saltOf(
      node,
      index,
      salt,
      node.arguments.map((argument) => values[argument]),
    );
    if (expansion === undefined) return control?.isFalsy === true ? 0 : own;
    return select(plainValues(graphs, expansion.graph, own), expansion.returns);
  };
  for (const [index, node] of graphs[graph].entries()) values.push(valueOf(node, index));
  return values;
}

/** The value of a call, or the salt of an expansion's child. */
export function saltOf(node: NodeScript, index: number, salt: number, values: readonly Value[]): number {
  // The items of an `each` share one `fallback`, which is not told whose value it is to give.
  const isAlike = node.itemOf !== undefined && node.control?.fallback !== undefined;
  return mix(isAlike ? node.itemOf : (node.twinOf ?? index), [salt, ...values.map(digestOf)]);
}

/** What a child returns, of its nodes or their values. */
export function select<Item>(items: readonly Item[], returns: number | readonly number[]): Item | Item[] {
  return typeof returns === 'number' ? items[returns] : returns.map((index) => items[index]);
}

export function isSame(actual: unknown, expected: Value): boolean {
  if (typeof expected !== 'object') return actual === expected;
  if (!Array.isArray(actual) || actual.length !== expected.length) return false;
  return expected.every((member, index) => isSame(actual[index], member));
}

function digestOf(value: Value): number {
  return typeof value === 'object' ? mix(value.length, value.map(digestOf)) : (value ?? -1);
}
