// What really happened in a simulation, whatever the engine believes. A run has evaluations, an evaluation has nodes, a
// node has calls, and a call may start runs.
import { mix } from '../arbitraries/build-graph.js';
import type { NodeScript, RunScript, WorkerScript } from './scenarios/scenario.js';

/** The one argument of every simulated call. */
export type Call = readonly [evaluation: number, node: number, ...values: number[]];

export type CallSite = Pick<WorkerScript, 'id' | 'machine' | 'speed'>;

export const MAIN: CallSite = { id: 'main', machine: 'local', speed: 1 };

/** One call of `engine.run` or `engine.stream`. */
export class RunHistory {
  readonly evaluations: Evaluation[] = [];
  endedAt = Infinity;

  constructor(
    readonly script: RunScript,
    readonly beganAt: number,
    /** The call that it is nested in. */
    readonly parent: CallHistory | undefined,
  ) {}

  /** The calls that it is nested in, innermost first. */
  get ancestors(): CallHistory[] {
    return this.parent === undefined ? [] : [this.parent, ...this.parent.run.ancestors];
  }
}

/** One evaluation of a graph: a run, or an item of a stream. Its number is the graph's input, which every node takes. */
export class Evaluation {
  /** Twins share one. */
  readonly nodes: NodeHistory[] = [];
  /** The nodes that its outputs need. */
  readonly needed = new Set<NodeHistory>();
  /** Its calls and groups that run, and have not been told to stop. */
  inFlight = 0;
  isOver = false;

  /** @param earlier The evaluation that it repeats, and whose number it has. */
  constructor(
    readonly number: number,
    readonly run: RunHistory,
    graph: readonly NodeScript[],
    earlier: Evaluation | undefined,
  ) {
    for (const [index, node] of graph.entries()) {
      const value = mix(index, [number, ...node.arguments.map((argument) => this.nodes[argument].value)]);
      const twin = node.twinOf === undefined ? undefined : this.nodes[node.twinOf];
      const history = twin ?? new NodeHistory(this, index, node, value, earlier?.nodes[index]);
      if (node.collocate !== undefined) history.isCollocated = this.nodes[node.collocate].isCollocated = true;
      this.nodes.push(history);
    }
    for (const output of run.script.outputs) this.needed.add(this.nodes[output]);
    for (const node of this.needed) for (const argument of this.argumentsOf(node)) this.needed.add(argument);
  }

  argumentsOf({ script }: NodeHistory): NodeHistory[] {
    return script.arguments.map((index) => this.nodes[index]);
  }

  /** Also by the id of an optimizer's copy, such as `n3~1`. */
  find(id: string): NodeHistory {
    return this.nodes[Number.parseInt(id.slice(1))];
  }
}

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
  isCollocated = false;
  /** The engine has done something that it may do only once the store has the value. */
  isStored = false;
  /** Whether an earlier evaluation may have left its value in the store, and whether one must have. */
  readonly mayBeReused: boolean;
  readonly mustBeReused: boolean;

  constructor(
    readonly evaluation: Evaluation,
    readonly index: number,
    readonly script: NodeScript,
    /** By a sequential evaluation. */
    readonly value: number,
    earlier: NodeHistory | undefined,
  ) {
    this.mayBeReused = earlier?.hasValue === true && (this.isPure || evaluation.run.script.resumes);
    this.mustBeReused = earlier !== undefined && (earlier.isStored || earlier.mustBeReused);
  }

  get name(): string {
    return `${idOf(this.index)} of evaluation ${this.evaluation.number}`;
  }

  get isPure(): boolean {
    return this.script.task?.pure === true;
  }

  /** Whether the engine can have come by its value. */
  get hasValue(): boolean {
    return this.returns > 0 || this.mayBeReused;
  }
}

/** One call of a node's code, or one group of calls. */
export class CallHistory {
  abortedAt = Infinity;
  endedAt = Infinity;

  constructor(
    readonly nodes: readonly NodeHistory[],
    readonly site: CallSite,
  ) {}

  get script(): NodeScript {
    return this.nodes[0].script;
  }

  get run(): RunHistory {
    return this.nodes[0].evaluation.run;
  }

  /** It runs, and is still wanted. */
  get isLive(): boolean {
    return this.endedAt === Infinity && this.abortedAt === Infinity && !this.nodes[0].evaluation.isOver;
  }
}

export function idOf(index: number): string {
  return `n${index}`;
}
