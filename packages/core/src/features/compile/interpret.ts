import type { GraphView } from '../../graph/graph-view.js';
import { applyTo } from '../../graph/layout.js';
import { isThenable } from '../../base/awaitable.js';
import { refuseReturnedNode } from '../../calls/refuse-node.js';
import type { Calls } from './calls.js';

/** What `compile` was asked for. */
export interface Compilation {
  readonly view: GraphView;
  readonly calls: Calls;
  readonly inputs: readonly number[];
  /** The nodes to call, each after its arguments. */
  readonly order: Int32Array;
  readonly outputs: readonly number[];
  /** For each node, the position in `order` of its last user; past the end for an output. */
  readonly lastUse: Int32Array;
  /** 1 for each node whose value was a number when it was last interpreted. */
  readonly numeric: Uint8Array;
}

/** Takes the inputs' values, in order, and gives the outputs', or a promise of them. */
export type Evaluate = (inputs: unknown[]) => unknown[] | Promise<unknown[]>;

/** A loop over the nodes, which goes on asynchronously from the first that returns a promise. */
export function interpret({ view, calls, inputs, order, outputs, lastUse, numeric }: Compilation): Evaluate {
  const { edgeStart, edges } = view;
  const callOf = Array.from(order, (node) => calls.of(node));

  /** Returns the position of a node whose value is a promise, or the end. */
  function advance(values: unknown[], from: number): number {
    for (let position = from; position < order.length; position++) {
      const node = order[position];
      const { run, needsContext } = callOf[position];
      values[node] = applyTo(run, needsContext ? calls.contextOf(node) : undefined, view, node, values, 0);
      refuseReturnedNode(values[node]);
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
        if (lastUse[edges[edge]] === position) values[edges[edge]] = undefined;
      }
      numeric[node] = typeof values[node] === 'number' ? 1 : 0;
      if (isThenable(values[node])) return position;
    }
    return order.length;
  }

  async function finish(values: unknown[], from: number): Promise<unknown[]> {
    for (let position = from; position < order.length; position = advance(values, position + 1)) {
      values[order[position]] = await values[order[position]];
    }
    return outputs.map((node) => values[node]);
  }

  return (given) => {
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const values = new Array<unknown>(view.size).fill(undefined);
    for (const [index, node] of inputs.entries()) {
      values[node] = given[index];
      numeric[node] = typeof given[index] === 'number' ? 1 : 0;
    }
    const position = advance(values, 0);
    return position < order.length ? finish(values, position) : outputs.map((node) => values[node]);
  };
}
