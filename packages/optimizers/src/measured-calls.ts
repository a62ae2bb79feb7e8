import type { Trace } from 'dagwright/core';

/**
 * The milliseconds of each call that succeeded, with its node in the trace. A fallback is no call. An expansion's own
 * attempt is only its `build`, so it gets the work of all below it, and is left out unless all of that was done.
 */
export function* measuredCalls({ nodes, attempts }: Trace): Generator<readonly [node: number, duration: number]> {
  const children = new Map<number, number[]>();
  const order: number[] = [];
  for (const [node, { parent }] of nodes.entries()) {
    if (parent === undefined) order.push(node);
    else if (children.has(parent)) children.get(parent)!.push(node);
    else children.set(parent, [node]);
  }
  // NaN where it is not known, which then holds for every sum that it is in.
  const work = Float64Array.from(nodes, ({ notCalled }) => (notCalled ? 0 : NaN));
  const starts = new Float64Array(nodes.length).fill(-Infinity);
  for (const attempt of attempts) {
    const { node, start, end, outcome } = attempt;
    const isCall = outcome === 'done' && attempt.fallback !== true;
    if (isCall && !children.has(node)) yield [node, end - start];
    if (start >= starts[node]) [starts[node], work[node]] = [start, isCall ? end - start : NaN];
  }
  for (const node of order) for (const child of children.get(node) ?? []) order.push(child);
  for (const node of order.reverse()) {
    const { parent } = nodes[node];
    if (parent !== undefined) work[parent] += work[node];
    else if (children.has(node) && !Number.isNaN(work[node])) yield [node, work[node]];
  }
}
