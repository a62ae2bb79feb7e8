import { expansion, Graph, type Node, type Task } from 'dagwright/core';
import type { CallMonitor } from '../checks/call-monitor.js';
import { ScriptedFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import type { Call, Evaluation, RunHistory } from '../history.js';
import { idOf, NEXT_ROUND } from '../node-ids.js';
import { select } from '../plain-values.js';
import type { ChildScript, NodeScript } from '../scenarios/scenario.js';
import { scriptedFallback } from './scripted-fallback.js';

/** No node of the user's is likely to have this id. */
export const EVALUATION = '(evaluation)';

/** What a node that is no expansion calls. It may also be a plain function, which is added in the same way. */
export type CalleeOf = (script: NodeScript) => Task<[unknown], unknown>;

/** Turns scripts into the graphs of runs, each with its evaluation's number as an input, and into the children of expansions. */
export class GraphBuilder {
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #calleeOf: CalleeOf;
  readonly #shared = new Map<number, Graph>();
  readonly #named = expansion({ name: 'named', build: (child, call: unknown) => this.#build(child, call as Call) });

  constructor(env: Environment, monitor: CallMonitor, calleeOf: CalleeOf) {
    this.#env = env;
    this.#monitor = monitor;
    this.#calleeOf = calleeOf;
  }

  /** Runs share a graph unless it has a `fallback`, which is not told whose it is. */
  graphOf({ script, evaluations: [evaluation] }: RunHistory): Graph {
    const known = this.#shared.get(script.graph);
    if (known !== undefined) return known;
    const graph = new Graph();
    this.#addNodes(graph, evaluation, graph.input<number>(EVALUATION));
    if (evaluation.scripts.every(({ control }) => control?.fallback === undefined))
      this.#shared.set(script.graph, graph);
    return graph;
  }

  #build(graph: Graph, call: Call): unknown {
    const node = this.#monitor.nodeOf(call);
    const throws = node.script.faults.at(node.starts++) === 'throws';
    const child = this.#monitor.built(node, call, throws);
    if (child === undefined) throw new ScriptedFailure(`The build of ${node.name} failed, as its script says.`);
    return select(this.#addNodes(graph, child, child.number), (node.script.expansion as ChildScript).returns);
  }

  #addNodes(graph: Graph, evaluation: Evaluation, number: Node<number> | number): Node[] {
    const { scripts, parent } = evaluation;
    const nodes: Node[] = [];
    const at = (index: number | undefined): Node | undefined => (index === undefined ? undefined : nodes[index]);
    const callOf = (index: number): unknown => [
      number,
      scripts[index].twinOf ?? index,
      ...scripts[index].arguments.map(at),
    ];

    for (const [index, script] of scripts.entries()) {
      if (script.itemOf !== undefined) continue;
      const { control, expansion: growth } = script;
      const calls = growth?.kind === 'each' ? growth.items : [index];
      const called = scripts[calls[0]];
      const histories = calls.map((call) => evaluation.nodes[call]);
      const id = script.original?.id ?? idOf(index, parent && evaluation.number);
      const options = {
        ...called.options,
        id: growth?.kind === 'round' && parent !== undefined ? NEXT_ROUND : id,
        ...(control && {
          after: control.after.map((other) => nodes[other]),
          when: at(control.when),
          always: control.always,
          transient: control.transient,
          fallback: called.control?.fallback && scriptedFallback(this.#env, histories),
        }),
      };
      const callee = called.expansion === undefined ? this.#calleeOf(called) : this.#named;
      if (growth?.kind === 'each') nodes[index] = graph.each(callee, calls.map(callOf), options);
      else if (growth?.kind === 'expand')
        nodes[index] = graph.expand([callOf(index)], (child, call) => this.#build(child, call as Call), options);
      else nodes[index] = graph.add(callee, [callOf(index)], { ...options, collocate: at(script.collocate) });
    }
    return nodes;
  }
}
