import { DagwrightError } from '../base/dagwright-error.js';

const UNSEEN = 0;
const OPEN = 1;
const ORDERED = 2;
const LONGEST_SHOWN_CYCLE = 40;

/** Every node after its arguments, found depth first with a stack of our own. Throws CYCLE. */
export function topologicalOrder(edgeStart: Int32Array, edges: Int32Array, idOf: (node: number) => string): Int32Array {
  const size = edgeStart.length - 1;
  const order = new Int32Array(size);
  const states = new Uint8Array(size);
  const nextEdge = edgeStart.slice();
  const stack = new Int32Array(size);
  let ordered = 0;
  for (let root = 0; root < size; root++) {
    if (states[root] !== UNSEEN) continue;
    let depth = 0;
    stack[depth++] = root;
    states[root] = OPEN;
    while (depth > 0) {
      const node = stack[depth - 1];
      if (nextEdge[node] === edgeStart[node + 1]) {
        states[node] = ORDERED;
        order[ordered++] = node;
        depth--;
        continue;
      }
      const argument = edges[nextEdge[node]++];
      if (states[argument] === OPEN) throw cycleError(stack.subarray(stack.indexOf(argument), depth), idOf);
      if (states[argument] === ORDERED) continue;
      states[argument] = OPEN;
      stack[depth++] = argument;
    }
  }
  return order;
}

/** `cycle` has each node before its argument. The path goes the way that values flow, from its earliest node. */
function cycleError(cycle: Int32Array, idOf: (node: number) => string): DagwrightError {
  const flow = [...cycle].toReversed();
  const start = flow.indexOf(flow.reduce((a, b) => Math.min(a, b)));
  const path = [...flow.slice(start), ...flow.slice(0, start + 1)].map(idOf);
  const shown = path.length > LONGEST_SHOWN_CYCLE ? [...path.slice(0, LONGEST_SHOWN_CYCLE), '…', path[0]] : path;
  return new DagwrightError('CYCLE', `The graph has a cycle: ${shown.join(' → ')}. Cut one of these links.`, { path });
}
