import {
  DagwrightError,
  describe,
  mapShape,
  nextTurn,
  quote,
  type GraphView,
  type Job,
  type Shape,
} from 'dagwright/core';
import { ProgramBuilder } from '../program/program-builder.js';
import { flatten } from './flatten.js';
import { tracerOf } from './numeric.js';
import type { Traced, TracedTask } from './trace-task.js';

const SLICE_MILLISECONDS = 8;

/** A node's value while it is traced: for each number in its shape, the instruction that gives it. */
class Symbolic {
  constructor(
    readonly shape: Shape,
    readonly instructions: readonly number[],
  ) {}
}

const traces = new WeakMap<Job, Promise<Traced>>();

/** Why a job is not all numeric tasks, or undefined if it is. */
export function numericRefusal({ graph, output }: Job): string | undefined {
  const needed = graph.needed([output].flat());
  for (let node = 0; node < graph.size; node++) {
    if (needed[node] === 0 || graph.isInput(node) || tracerOf(graph.task(node)) !== undefined) continue;
    const task = graph.task(node);
    const callee = task === undefined ? 'a plain function' : `task ${quote(task.name)}, which is not numeric`;
    return `Node ${quote(graph.id(node))} calls ${callee}. Write it with numeric(), or use engine.run() or compile().`;
  }
  return undefined;
}

/** A job as one scalar program, with constants folded, equal expressions shared and dead code dropped. */
export function trace(job: Job): Promise<Traced> {
  let traced = traces.get(job);
  if (traced === undefined) traces.set(job, (traced = new JobTracer(job.graph).trace(job)));
  return traced;
}

class JobTracer {
  readonly #graph: GraphView;
  readonly #builder = new ProgramBuilder();
  readonly #values: Symbolic[];

  constructor(graph: GraphView) {
    this.#graph = graph;
    this.#values = Array.from<Symbolic>({ length: graph.size });
  }

  async trace(job: Job): Promise<Traced> {
    const { graph, output, inputs, shared } = job;
    const columns = shared.map((_, column) => this.#builder.input(column));
    for (const [node, shape] of inputs) this.#values[node] = new Symbolic(shape, columns);

    const needed = graph.needed([output].flat());
    for (let position = 0; position < graph.size;) {
      if (position > 0) await nextTurn();
      position = this.#traceSlice(job, needed, position);
    }
    const wanted = typeof output === 'number' ? this.#values[output] : output.map((node) => this.#values[node]);
    const { shape, instructions } = this.#flatten(wanted);
    return { ...this.#builder.finish(instructions), result: shape };
  }

  /** Traces nodes from a position in their order until its time is up, and returns the position that it reached. */
  #traceSlice(job: Job, needed: Uint8Array, from: number): number {
    const graph = this.#graph;
    const { order } = graph;
    const until = performance.now() + SLICE_MILLISECONDS;
    for (let position = from; position < order.length; position++) {
      const node = order[position];
      if (needed[node] === 0 || graph.isInput(node)) continue;
      const tracer = tracerOf(graph.task(node));
      if (tracer === undefined) throw new DagwrightError('UNSUPPORTED', numericRefusal(job) as string);
      let args: Symbolic, traced: TracedTask;
      try {
        args = this.#flatten(graph.bind(node, this.#values));
        traced = tracer(args.shape as Shape[]);
      } catch (cause) {
        const code = cause instanceof DagwrightError ? cause.code : 'INVALID_ARGUMENT';
        throw new DagwrightError(code, `Node ${quote(graph.id(node))}: ${describe(cause)}`, { cause });
      }
      this.#values[node] = new Symbolic(traced.result, this.#builder.inline(traced, args.instructions));
      if (position % 64 === 0 && performance.now() > until) return position + 1;
    }
    return order.length;
  }

  #flatten(value: unknown): Symbolic {
    const instructions: number[] = [];
    const shape = flatten(value, (leaf) => {
      if (typeof leaf === 'number') return instructions.push(this.#builder.constant(leaf)) - 1;
      if (!(leaf instanceof Symbolic)) return undefined;
      return mapShape(leaf.shape, (column) => instructions.push(leaf.instructions[column]) - 1) as Shape;
    });
    return new Symbolic(shape, instructions);
  }
}
