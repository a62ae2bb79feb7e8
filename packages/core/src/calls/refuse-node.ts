import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import { Node } from '../base/node.js';

/** Throws if what a call returned is a node, or a list of nodes, which its author must have expected to be run. */
export function refuseReturnedNode(value: unknown): void {
  if (typeof value !== 'object') return;
  const node: unknown = Array.isArray(value) ? value[0] : value;
  if (!(node instanceof Node)) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `The call returned the node ${quote(node.id)} rather than a value, and a task cannot add to a graph that runs. ` +
      'Use an expansion: graph.expand(), graph.each() or expansion().',
  );
}
