import type { Random } from '../environment/random.js';
import type { NodeScript, RunScript } from './scenario.js';

/** A run that nothing disturbs, for the nodes that no other uses. */
export function plainRun(graphs: readonly (readonly NodeScript[])[], graph: number): RunScript {
  const used = new Set(graphs[graph].flatMap((node) => node.arguments));
  return {
    graph,
    items: undefined,
    outputs: [...graphs[graph].keys()].filter((node) => !used.has(node)),
    concurrency: undefined,
    onError: 'stop',
    abortAfter: undefined,
    isObserved: false,
    answer: 'returns',
    resumes: false,
    repeats: 0,
  };
}

/** A run or a stream, with options of every kind. */
export function drawRun(random: Random, graphs: readonly (readonly NodeScript[])[], graph: number): RunScript {
  const plain = plainRun(graphs, graph);
  const nodes = [...graphs[graph].keys()];
  return {
    ...plain,
    items: random.maybe(0.15, [1, 3, 8]),
    outputs: random.maybe(1 / 3, [nodes, [random.pick(nodes)]]) ?? plain.outputs,
    concurrency: random.maybe(0.25, [1, 2, 5]),
    onError: random.pick(['stop', 'continue'] as const),
    isObserved: random.chance(0.3),
    answer: random.maybe(0.9, ['returns', 'returns', 'waits', 'waits', 'throws'] as const),
  };
}

/** A `fallback` is not told which item of a stream it is for. */
export function mayStream(nodes: readonly NodeScript[]): boolean {
  return nodes.every(({ control }) => control?.fallback === undefined);
}

export function fitToControls(run: RunScript, nodes: readonly NodeScript[]): RunScript {
  const outputs = [...new Set(run.outputs.map((output) => nodes[output].itemOf ?? output))];
  return { ...run, outputs, items: mayStream(nodes) ? run.items : undefined };
}
