import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Node } from '../../base/node.js';
import { DONE, UNNEEDED } from '../../program/node-state.js';
import { OUTPUT, type Program } from '../../program/program.js';
import { ABSENT, MAIN, NOWHERE, type ChildHistory, type Frame, type Run } from '../../scheduler/index.js';
import type { Trace } from '../../base/trace.js';
import type { RunResult } from '../../base/run-result.js';

/** What became of each node. */
interface History {
  readonly states: Readonly<Uint8Array>;
  readonly ranOn: Int32Array;
  readonly workerIds: readonly string[];
  readonly children: ChildHistory | undefined;
}

export class FrameResult implements RunResult {
  readonly #program: Program | undefined;
  /** By node. */
  readonly #values: readonly unknown[];
  /** Only a worker's id, if every node ran there. */
  readonly #history: History | string;
  readonly #trace: (() => Trace) | undefined;
  #allocations: Map<string, string> | undefined;
  #reused: Set<string> | undefined;

  /** Takes over the columns of a run that has ended. */
  static ofRun(run: Run, trace?: () => Trace): FrameResult {
    const { program, values, states, ranOn, workerIds } = run;
    const { inputs, traits } = program;
    for (let index = 0; index < inputs.length; index++)
      if ((traits[inputs[index]] & OUTPUT) === 0) values[inputs[index]] = ABSENT;
    const [frame] = run.frames;
    if (!program.grows)
      return new FrameResult(
        program,
        values,
        run.soleWorker(frame) ?? { states, ranOn, workerIds, children: undefined },
        trace,
      );
    return FrameResult.ofItem(run, frame, trace);
  }

  /** Copies from a frame that will be used again, or whose columns go on with those of children. */
  static ofItem(run: Run, frame: Frame, trace?: () => Trace): FrameResult {
    const { program, workerIds } = run;
    const { base } = frame;
    const end = base + program.view.size;
    const history = run.soleWorker(frame) ?? {
      states: run.states.slice(base, end),
      ranOn: run.ranOn.slice(base, end),
      workerIds,
      children: frame.children,
    };
    // oxlint-disable-next-line unicorn/no-new-array -- Only the outputs are filled in, which is quicker than a slice.
    const values = new Array<unknown>(end - base);
    for (let index = 0; index < program.outputs.length; index++)
      values[program.outputs[index]] = run.values[base + program.outputs[index]];
    return new FrameResult(program, values, history, trace);
  }

  /** By node, for a result that nobody else has. */
  static valuesOf(result: RunResult): unknown[] {
    return (result as FrameResult).#values as unknown[];
  }

  /** With no program, the result of a run that never started. */
  constructor(
    program?: Program,
    values: readonly unknown[] = [],
    history: History | string = MAIN,
    trace?: () => Trace,
  ) {
    this.#trace = trace;
    this.#program = program;
    this.#values = values;
    this.#history = history;
  }

  get<Value>(node: Node<Value> | string): Value {
    const program = this.#program;
    const index = program?.view.indexOf(node) ?? -1;
    const isOutput = program === undefined || (program.traits[index] & OUTPUT) !== 0;
    if (isOutput && index >= 0 && this.#values[index] !== ABSENT) return this.#values[index] as Value;
    throw new DagwrightError(
      'NO_VALUE',
      isOutput
        ? `Node ${quote(String(node))} did not finish. Ask has() first, or see the error's "failures".`
        : `Node ${quote(String(node))} is not an output of the run, so its value was not kept. Add it to "outputs".`,
    );
  }

  has(node: Node | string): boolean {
    const index = this.#program?.view.find(node) ?? -1;
    return index >= 0 && (this.#program!.traits[index] & OUTPUT) !== 0 && this.#values[index] !== ABSENT;
  }

  get allocations(): ReadonlyMap<string, string> {
    if (this.#allocations !== undefined) return this.#allocations;
    const history = this.#history;
    const allocations = (this.#allocations = new Map());
    if (typeof history === 'string') {
      for (const node of this.#program?.order ?? []) allocations.set(this.#program!.view.id(node), history);
      return allocations;
    }
    for (const [ids, node, , ranOn] of this.#nodes(history))
      if (ranOn > NOWHERE) allocations.set(ids.idOf(node), history.workerIds[ranOn]);
    return allocations;
  }

  get reused(): ReadonlySet<string> {
    if (this.#reused !== undefined) return this.#reused;
    const history = this.#history;
    const reused = (this.#reused = new Set());
    for (const [ids, node, state, ranOn] of typeof history === 'string' ? [] : this.#nodes(history))
      if (ranOn === NOWHERE && (state === DONE || state === UNNEEDED)) reused.add(ids.idOf(node));
    return reused;
  }

  *#nodes({ states, ranOn, children }: History): ReturnType<ChildHistory['nodes']> {
    const { view, order } = this.#program!;
    for (const node of order) yield [view.table.ids, node, states[node], ranOn[node]];
    if (children !== undefined) yield* children.nodes();
  }

  get trace(): Trace | undefined {
    return this.#trace?.();
  }

  /** The outputs, by id. */
  [Symbol.for('nodejs.util.inspect.custom')](): Map<string, unknown> {
    const finished = Array.from(this.#program?.outputs ?? []).filter((node) => this.#values[node] !== ABSENT);
    return new Map(finished.map((node) => [this.#program!.view.id(node), this.#values[node]]));
  }
}
