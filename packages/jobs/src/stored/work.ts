import { DagwrightError, quote, suggest, viewOf } from 'dagwright/core';
import type { Graph, GraphView, RunOptions, StoreCodec } from 'dagwright/core';
import { needsOf, type JobNeeds } from './needs.js';
import { packGraph, type PackedGraph, type PackedSettings } from './packed-graph.js';

type RunSettings = Pick<RunOptions, 'onError' | 'concurrency' | 'tenant'>;

/** All that a serving process is given of a job. */
export interface Work {
  /** Two submissions that agree in this are one job. It names no versions. */
  readonly definition: {
    readonly graph: PackedGraph;
    readonly inputs: ReadonlyMap<string, unknown>;
    /** The nodes, by the ids under which they were asked for. */
    readonly outputs: ReadonlyMap<string, number>;
  };
  readonly settings: PackedSettings;
  readonly run: RunSettings;
}

/** Keeps only what the outputs need. Throws what a run of it would throw before its start. */
export function workOf(graph: Graph, options: RunOptions): { work: Work; needs: JobNeeds; view: GraphView } {
  const { outputs: wanted, onError, concurrency, tenant } = options;
  let view = viewOf(graph, 'queue.submit()');
  const asked = typeof wanted === 'object' ? wanted : undefined;
  const locate = (): number[] => asked!.map((node) => view.indexOf(node, 'The outputs include'));
  if (asked !== undefined && view.needed(locate()).includes(0)) view = graph.subgraph(asked).view();
  const nodes = asked ? locate() : wanted === 'all' ? [...view.order] : view.defaultOutputs();
  const outputs = nodes.map((node, place) => [String(asked?.[place] ?? view.id(node)), node] as const);
  const packed = packGraph(view);
  const definition = {
    graph: packed.graph,
    inputs: readInputs(view, packed.graph, options.inputs ?? {}),
    outputs: new Map(outputs.sort(([, one], [, other]) => one - other)),
  };
  const work = { definition, settings: packed.settings, run: { onError, concurrency, tenant } };
  return { work, needs: needsOf(view), view };
}

/** Throws NOT_CLONEABLE, naming the input or the node. */
export function encodeWork(codec: StoreCodec, work: Work, view: GraphView): Uint8Array {
  try {
    return codec.encode(work, 'The job');
  } catch (error) {
    const { graph, inputs } = work.definition;
    for (const [name, value] of inputs) codec.encode(value, `The input ${quote(name)}`);
    for (let node = 0; node < view.size; node++) {
      const layout = graph.layout.slice(graph.layoutStart[node], graph.layoutStart[node + 1]);
      codec.encode(layout, `An argument of node ${quote(view.id(node))}`);
    }
    throw error;
  }
}

export function decodeWork(codec: StoreCodec, bytes: Uint8Array, name: string): Work {
  return codec.decode(bytes, `Job ${quote(name)}`) as Work;
}

function readInputs(view: GraphView, { ids }: PackedGraph, given: object): Map<string, unknown> {
  const inputs = new Map<string, unknown>();
  for (const [node, name] of ids) {
    if (!view.isInput(node)) continue;
    if (!(name in Object.prototype ? Object.hasOwn(given, name) : name in given)) {
      const near = Object.keys(given).find((key) => view.find(key) < 0 && suggest(key, [name]) !== '');
      const remedy = near === undefined ? 'Add it to "inputs".' : `It was given ${quote(near)}. Correct that name.`;
      throw new DagwrightError('MISSING_INPUT', `The graph needs the input ${quote(name)}. ${remedy}`);
    }
    inputs.set(name, Reflect.get(given, name));
  }
  return inputs;
}
