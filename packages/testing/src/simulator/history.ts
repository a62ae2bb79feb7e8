// What really happened in a simulation, whatever the engine believes. A run has evaluations, an evaluation has nodes, a
// node has calls, and a call may start runs. An expansion has an evaluation for its child.
import { awaitedBy, neededNodes } from './needed-nodes.js';
import { addressOf, idOf, indexOfOriginal, itemIdOf, topIdOf } from './node-ids.js';
import { plainValues, saltOf, type Value } from './plain-values.js';
import type { ChildScript, NodeScript, RunScript, Scenario, WorkerScript } from './scenarios/scenario.js';

/** The one argument of every simulated call. */
export type Call = readonly [evaluation: number, node: number, ...values: Value[]];

export type CallSite = Pick<WorkerScript, 'id' | 'machine' | 'speed'>;

export const MAIN: CallSite = { id: 'main', machine: 'local', speed: 1 };

/** One call of `engine.run` or `engine.stream`. */
export class RunHistory {
  readonly evaluations: Evaluation[] = [];
  endedAt = Infinity;
  /** The engine's number, once it has started. */
  id = 0;
  tenant: string | undefined;
  priority: number;

  constructor(
    readonly script: RunScript,
    readonly beganAt: number,
    /** The call that it is nested in. */
    readonly parent: CallHistory | undefined,
    readonly isNested: boolean,
  ) {
    this.tenant = script.tenant ?? parent?.run.tenant;
    this.priority = script.priority ?? parent?.run.priority ?? 0;
  }

  /** The calls that it is nested in, innermost first. */
  get ancestors(): CallHistory[] {
    return this.parent === undefined ? [] : [this.parent, ...this.parent.run.ancestors];
  }
}

/**
 * One evaluation of a graph: a run, an item of a stream, or one build of an expansion's child. Every node takes its
 * number, as the graph's input or as a constant.
 */
export class Evaluation {
  readonly scripts: readonly NodeScript[];
  /** Twins share one. */
  readonly nodes: NodeHistory[] = [];
  /** The nodes that its outputs need. */
  readonly needed: ReadonlySet<NodeHistory>;
  /** The run or item that it is part of, which keeps the next three for all its parts. */
  readonly top: Evaluation;
  readonly descendants: Evaluation[] = [];
  /** Its calls and groups that run, and have not been told to stop. */
  inFlight = 0;
  isOver = false;
  /** One of its nodes has started. */
  hasBegun = false;
  /** Shared by the evaluations that go on with one try of an expansion, and so with the same records of a job. */
  readonly try: object;
  readonly #salt: number;

  /**
   * @param earlier The evaluation that it repeats, and whose number it has.
   * @param parent The expansion whose child it is.
   */
  constructor(
    readonly number: number,
    readonly run: RunHistory,
    { graphs, store }: Scenario,
    earlier: Evaluation | undefined,
    readonly parent?: NodeHistory,
  ) {
    const child = parent?.script.expansion as ChildScript | undefined;
    const { graph } = child ?? run.script;
    const scripts = (this.scripts = graphs[graph]);
    this.top = parent?.evaluation.top ?? this;
    const isLaterRun = earlier !== undefined && earlier.run !== run;
    this.try = isLaterRun && earlier.parent?.evaluation.try === parent?.evaluation.try ? earlier.try : {};
    this.#salt = parent === undefined ? number : parent.evaluation.#saltFor(parent);
    const values = plainValues(graphs, graph, this.#salt);
    for (const [index, node] of scripts.entries()) {
      const twin = node.twinOf === undefined ? undefined : this.nodes[node.twinOf];
      const history = twin ?? new NodeHistory(this, index, node, values[index], store && earlier?.nodes[index]);
      // A child that is built again goes on through its faults, so that a retry can succeed.
      if (earlier?.run === run) history.starts = earlier.nodes[index].starts;
      if (node.collocate !== undefined) history.isCollocated = this.nodes[node.collocate].isCollocated = true;
      this.nodes.push(history);
    }
    const effects = [...scripts.keys()].filter((index) => !this.nodes[index].isPure);
    const wanted = child === undefined ? run.script.outputs : [...effects, child.returns].flat();
    this.needed = new Set([...neededNodes(scripts, wanted)].map((index) => this.nodes[index]));
  }

  argumentsOf({ script }: NodeHistory): NodeHistory[] {
    return script.arguments.map((index) => this.nodes[index]);
  }

  /** By the engine's id, a node of its own or of the latest build of a child. Undefined for a round of a loop. */
  find(id: string): NodeHistory | undefined {
    if (this.scripts[0].original !== undefined) return this.nodes[indexOfOriginal(this.scripts, id)];
    const address = addressOf(id);
    if (address === undefined) return undefined;
    const { index, child, item } = address;
    const owner = child === undefined ? this : this.descendants.findLast(({ number }) => number === child);
    return item === undefined ? owner?.nodes[index] : owner?.nodes[index].parts[item];
  }

  #saltFor(node: NodeHistory): number {
    const values = this.argumentsOf(node).map(({ value }) => value);
    return saltOf(node.script, node.index, this.#salt, values);
  }
}

export class NodeHistory {
  starts = 0;
  running = 0;
  /** Calls that returned its value, and whether one of them did so in time. */
  returns = 0;
  isFinished = false;
  /** The engine knows that it is done, and cannot lose its value. */
  isSurelyDone = false;
  hasFallenBack = false;
  /** A node that comes `after` it has started. */
  isFollowed = false;
  /** Calls that threw or ran past their timeout. */
  failures = 0;
  /** Times that a worker was lost while it had been sent this node. */
  losses = 0;
  worker: string | undefined;
  isCollocated = false;
  /** When a batch that had it last ended. */
  handedBackAt = -Infinity;
  /** The machines that have had its value, `local` if the engine has. */
  readonly places = new Set<string>();
  /** Of an expansion: the calls of its `build`, and the time and the child of the latest. */
  builds = 0;
  builtAt = Infinity;
  child: Evaluation | undefined;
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
    readonly value: Value,
    earlier: NodeHistory | undefined,
  ) {
    const isCached = this.isPure && earlier !== undefined && (earlier.returns > 0 || earlier.mayBeReused);
    this.mayBeReused = isCached || (earlier?.hasValue === true && evaluation.run.script.resumes);
    // An expansion that is tried again may do all its work again.
    const isSameTry = earlier?.evaluation.try === evaluation.try;
    this.mustBeReused = isSameTry && (earlier.mustBeReused || (earlier.isStored && earlier.#isKept));
  }

  get name(): string {
    return `${topIdOf(this.evaluation.scripts, this.index)} of evaluation ${this.evaluation.number}`;
  }

  /** Its id in its run. */
  get path(): string {
    const steps = this.lineage.map(({ script, index, evaluation: { scripts, parent, number } }) => {
      if (script.itemOf !== undefined) return itemIdOf(scripts, index);
      return parent === undefined ? topIdOf(scripts, index) : idOf(index, number);
    });
    return steps.reverse().join('/');
  }

  get isPure(): boolean {
    return this.script.task?.pure === true;
  }

  /** Itself and the expansions that it is part of, innermost first. */
  get lineage(): NodeHistory[] {
    const lineage: NodeHistory[] = [this];
    for (const { script, evaluation } of lineage) {
      const above = script.itemOf === undefined ? evaluation.parent : evaluation.nodes[script.itemOf];
      if (above !== undefined) lineage.push(above);
    }
    return lineage;
  }

  /** What an expansion waits for: its items, or the nodes of its latest child. */
  get parts(): NodeHistory[] {
    const { expansion } = this.script;
    if (expansion?.kind === 'each') return expansion.items.map((item) => this.evaluation.nodes[item]);
    return [...(this.child?.needed ?? [])];
  }

  /** Whether the engine can have come by its value. */
  get hasValue(): boolean {
    return this.mayBeReused || this.hasOwnValue;
  }

  /** The same, but not by reusing it whole. */
  get hasOwnValue(): boolean {
    if (this.returns > 0 || this.hasFallenBack) return true;
    const { script, evaluation } = this;
    const when = script.control?.when;
    if (when !== undefined && !evaluation.nodes[when].value)
      return awaitedBy(script).every((index) => evaluation.nodes[index].hasValue);
    return (this.child !== undefined || script.expansion?.kind === 'each') && this.parts.every((part) => part.hasValue);
  }

  /** Whether a store that has been given its value must spare it a second run. */
  get #isKept(): boolean {
    return this.lineage.every(({ script: { control } }) => control?.always !== true && control?.transient !== true);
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
    return this.endedAt === Infinity && this.abortedAt === Infinity && !this.nodes[0].evaluation.top.isOver;
  }
}
