import { DagwrightError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Graph } from '../../graph/graph.js';
import type { Estimator } from '../../plugins/estimator.js';
import type { Optimizer } from '../../plugins/optimizer.js';
import { pluginFault } from '../../plugins/plugin-fault.js';
import type { EngineDefaults } from '../options.js';

interface Rewrite {
  readonly view: GraphView;
  /** Each object among the constants that the optimizer replaced with an equal one, and that one. */
  readonly merged: readonly (readonly [unknown, unknown])[];
}

/** What an engine's optimizer made of each graph. It is kept for as long as the constants that it merged stay equal. */
export class Rewrites {
  readonly #optimizer: Optimizer;
  readonly #estimator: Estimator | undefined;
  readonly #defaults: EngineDefaults;
  readonly #kept = new WeakMap<GraphView, Promise<Rewrite>>();

  constructor(optimizer: Optimizer, estimator: Estimator | undefined, defaults: EngineDefaults) {
    this.#optimizer = optimizer;
    this.#estimator = estimator;
    this.#defaults = defaults;
  }

  async of(graph: Graph, view: GraphView): Promise<GraphView> {
    const kept = this.#kept.get(view);
    if (kept === undefined) return (await this.#rewrite(graph, view)).view;
    const { merged, view: rewritten } = await kept;
    if (merged.length === 0 || (await this.#defaults.areEqual?.(merged)) === true) return rewritten;
    // Runs that start together share the new rewrite.
    const latest = this.#kept.get(view)!;
    return (await (latest === kept ? this.#rewrite(graph, view) : latest)).view;
  }

  #rewrite(graph: Graph, view: GraphView): Promise<Rewrite> {
    const rewrite = this.#defaults.optimize(graph, this.#optimizer, this.#estimator).then(
      (rewritten) => ({ view: rewritten.view(), merged: mergedConstants(view, rewritten.view()) }),
      (cause: unknown) => {
        if (cause instanceof DagwrightError) throw cause;
        throw pluginFault('Optimizer', this.#optimizer, `threw: ${describe(cause)}`, cause);
      },
    );
    this.#kept.set(view, rewrite);
    return rewrite;
  }
}

function mergedConstants(original: GraphView, rewritten: GraphView): Rewrite['merged'] {
  const { layout, layoutStart } = original;
  const merged: [unknown, unknown][] = [];
  for (let node = 0; node < original.size; node++) {
    for (let at = layoutStart[node]; at < layoutStart[node + 1]; at++) {
      if (typeof layout[at] !== 'object' || layout[at] === null) continue;
      const standIn = rewritten.find(original.id(node));
      const used = standIn < 0 ? undefined : rewritten.layout[rewritten.layoutStart[standIn] + at - layoutStart[node]];
      if (used !== layout[at] && rewritten.callee(standIn) === original.callee(node)) merged.push([layout[at], used]);
    }
  }
  return merged;
}
