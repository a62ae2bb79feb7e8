import {
  DagwrightError,
  describe,
  inSlices,
  mapShape,
  quote,
  type GraphView,
  type Job,
  type Shape,
  type Work,
  type Awaitable,
} from 'dagwright/core';
import { ProgramBuilder } from '../program/program-builder.js';
import { flatten } from './flatten.js';
import type { Traced } from './trace-task.js';
import { tracerOf } from './tracer.js';

const PAUSE_NODES = 16;

/** A node's value while it is traced: for each number in its shape, the instruction that gives it. */
class Symbolic {
  constructor(
    readonly shape: Shape,
    readonly instructions: readonly number[],
  ) {}
}

const traces = new WeakMap<Job, Awaitable<Traced>>();

/** Why a job is not all numeric tasks, or undefined if it is. */
export function numericRefusal({ graph, output }: Job): string | undefined {
  const needed = graph.needed([output].flat());
  for (let node = 0; node < graph.size; node++) {
    const flow = needed[node] === 1 ? graph.controlFlowOf(node) : undefined;
    if (flow !== undefined)
      return `Node ${quote(graph.id(node))} ${flow}, but a kernel has no control flow. Use engine.run().`;
    if (needed[node] === 0 || graph.isInput(node) || tracerOf(graph.task(node)) !== undefined) continue;
    const task = graph.task(node);
    const callee = task === undefined ? 'a plain function' : `task ${quote(task.name)}, which is not numeric`;
    return `Node ${quote(graph.id(node))} calls ${callee}. Write it with numeric(), or use engine.run() or compile().`;
  }
  return undefined;
}

/** A job as one scalar program, with constants folded, equal expressions shared and dead code dropped. */
export async function trace(job: Job): Promise<Traced> {
  let traced = traces.get(job);
  if (traced === undefined) traces.set(job, (traced = inSlices(tracing(job))));
  return traced;
}

export function tracing(job: Job): Work<Traced> {
  return new JobTracer(job.graph).trace(job);
}

class JobTracer {
  readonly #graph: GraphView;
  readonly #builder = new ProgramBuilder();
  readonly #values: Symbolic[];

  constructor(graph: GraphView) {
    this.#graph = graph;
    this.#values = Array.from<Symbolic>({ length: graph.size });
  }

  *trace(job: Job): Work<Traced> {
    const { graph, output, inputs, shared } = job;
    const columns = shared.map((_, column) => this.#builder.input(column));
    for (const [node, shape] of inputs) this.#values[node] = new Symbolic(shape, columns);

    const needed = graph.needed([output].flat());
    const { order } = graph;
    for (let position = 0; position < order.length; position++) {
      const node = order[position];
      if (needed[node] !== 0 && !graph.isInput(node)) this.#traceNode(job, node);
      if (position % PAUSE_NODES === 0) yield;
    }
    const wanted = typeof output === 'number' ? this.#values[output] : output.map((node) => this.#values[node]);
    const { shape, instructions } = this.#flatten(wanted);
    return { ...(yield* this.#builder.finish(instructions)), result: shape };
  }

  #traceNode(job: Job, node: number): void {
    const graph = this.#graph;
    const tracer = tracerOf(graph.task(node));
    if (tracer === undefined) throw new DagwrightError('UNSUPPORTED', numericRefusal(job) as string);
    try {
      const args = this.#flatten(graph.bind(node, this.#values));
      const traced = tracer(args.shape as Shape[]);
      this.#values[node] = new Symbolic(traced.result, this.#builder.inline(traced, args.instructions));
    } catch (cause) {
      const mistaken = [...job.inputs.values()].some((shape) => holdsPlainArray(shape, job.shared));
      const hint = mistaken
        ? ' An input has a plain array of numbers. If that is a column, make it a Float64Array.'
        : '';
      const code = cause instanceof DagwrightError ? cause.code : 'INVALID_ARGUMENT';
      throw new DagwrightError(code, `Node ${quote(graph.id(node))}: ${describe(cause)}${hint}`, { cause });
    }
  }

  #flatten(value: unknown): Symbolic {
    const instructions: number[] = [];
    const shape = flatten(value, (leaf) => {
      if (typeof leaf === 'number') return instructions.push(this.#builder.constant(leaf)) - 1;
      if (!(leaf instanceof Symbolic)) return undefined;
      if (typeof leaf.shape === 'number') return instructions.push(leaf.instructions[leaf.shape]) - 1;
      return mapShape(leaf.shape, (column) => instructions.push(leaf.instructions[column]) - 1) as Shape;
    });
    return new Symbolic(shape, instructions);
  }
}

function holdsPlainArray(shape: Shape, shared: readonly boolean[]): boolean {
  return Object.values(shape).some((item: Shape) =>
    typeof item === 'number' ? Array.isArray(shape) && shared[item] : holdsPlainArray(item, shared),
  );
}
