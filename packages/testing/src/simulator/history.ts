import { mix } from '../arbitraries/build-graph.js';
import type { NodeScript, RunScript } from './scenarios/scenario.js';

/** What really became of one node of a evaluation, whatever the engine believes. */
export class NodeHistory {
  starts = 0;
  running = 0;
  /** Calls that returned its value, and whether one of them did so in time. */
  returns = 0;
  isFinished = false;
  /** Calls that threw or ran past their timeout. */
  failures = 0;
  /** Times that a worker was lost while it had been sent this node. */
  losses = 0;
  worker: string | undefined;

  constructor(
    readonly evaluation: Evaluation,
    readonly name: string,
    readonly script: NodeScript,
    /** By a sequential evaluation. */
    readonly value: number,
  ) {}
}

/** One evaluation of a graph: a run, or an item of a stream. Its number is the graph's input, which every node takes. */
export class Evaluation {
  readonly nodes: NodeHistory[] = [];
  /** The nodes that its outputs need. */
  readonly needed = new Set<NodeHistory>();
  /** Its calls and groups that run, and have not been told to stop. */
  inFlight = 0;
  isOver = false;

  constructor(
    readonly number: number,
    readonly script: RunScript,
    graph: readonly NodeScript[],
  ) {
    for (const [index, node] of graph.entries()) {
      const values = node.arguments.map((argument) => this.nodes[argument].value);
      this.nodes.push(
        new NodeHistory(this, `${idOf(index)} of evaluation ${number}`, node, mix(index, [number, ...values])),
      );
    }
    for (const output of script.outputs) this.needed.add(this.nodes[output]);
    for (const node of this.needed) for (const argument of this.argumentsOf(node)) this.needed.add(argument);
  }

  argumentsOf({ script }: NodeHistory): NodeHistory[] {
    return script.arguments.map((index) => this.nodes[index]);
  }

  find(id: string): NodeHistory {
    return this.nodes[Number(id.slice(1))];
  }
}

export function idOf(index: number): string {
  return `n${index}`;
}
