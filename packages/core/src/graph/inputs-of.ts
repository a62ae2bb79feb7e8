import { DagwrightError } from '../base/dagwright-error.js';
import { describe } from '../base/describe.js';
import { Node } from '../base/node.js';
import { NodeIds } from './node-ids.js';

/** The `inputs` for a run, from pairs of an input and its value, whose types the compiler compares. */
export function inputsOf<Values extends unknown[]>(
  ...pairs: { [Index in keyof Values]: readonly [input: Node<Values[Index]>, value: NoInfer<Values[Index]>] }
): Record<string, unknown> {
  const entries = (pairs as readonly (readonly unknown[])[]).map((pair) => {
    const node: unknown = Array.isArray(pair) && pair.length === 2 ? pair[0] : undefined;
    if (node instanceof Node && (!(node.ids instanceof NodeIds) || node.ids.isInput(node.index)))
      return [node.id, pair[1]] as const;
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `inputsOf() takes pairs of what graph.input() returns and a value, not ${describe(node ?? pair)}.`,
    );
  });
  return Object.fromEntries(entries);
}
