import { bindArguments } from '../../graph/layout.js';
import type { Run } from '../../scheduler/index.js';

/** The arguments for a call in the calling thread, with the copies that a cached call is to get. */
export function argumentsOfCall(run: Run, cell: number): unknown[] {
  const { program, base, policy } = run.frameOf(cell);
  const { values } = run;
  const node = cell - base;
  const { view } = program;
  const copies = policy?.copiesFor(node);
  if (copies === undefined) return bindArguments(view, node, values, base);
  const sources = Array.from(view.edges.subarray(view.edgeStart[node], view.edgeStart[node + 1]));
  const layout = view.layout
    .slice(view.layoutStart[node], view.layoutStart[node + 1])
    .map((item) => copies.ofConstants.get(item) ?? item);
  return bindArguments(
    { edgeStart: [0, sources.length], edges: [...sources.keys()], layoutStart: [0, layout.length], layout },
    0,
    sources.map((source) => copies.ofNodes.get(source) ?? values[base + source]),
  );
}
