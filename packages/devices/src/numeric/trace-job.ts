import { atOnce, DagwrightError, describe, inSlices, mapShape, quote } from 'dagwright/core';
import type { Awaitable, GraphView, Job, Shape, Work } from 'dagwright/core';
import { ProgramBuilder } from '../program/program-builder.js';
import type { ShapedProgram } from '../program/program.js';
import { flatten, NOT_A_NUMBER } from '../real/flatten.js';
import { tracerOf } from './tracer.js';

const PAUSE_NODES = 16;

const COLUMN_HINT = ' An input has a plain array of numbers. If that is a column, make it a Float64Array.';

/** A node's value while it is traced: for each number in its shape, the instruction that gives it. */
class Symbolic {
  constructor(
    readonly shape: Shape,
    readonly instructions: readonly number[],
  ) {}
}

const traces = new WeakMap<Job, Awaitable<ShapedProgram>>();

/** Why a job is not all numeric tasks, or undefined if it is. */
export function numericRefusal({ graph, output }: Job): string | undefined {
  const needed = graph.needed([output].flat());
  for (let node = 0; node < graph.size; node++) {
    const refusal = needed[node] === 1 && !graph.isInput(node) ? nodeRefusal(graph, node) : undefined;
    if (refusal !== undefined) return refusal;
  }
  return undefined;
}

export function nodeRefusal(graph: GraphView, node: number): string | undefined {
  const flow = graph.controlFlowOf(node);
  if (flow !== undefined)
    return `Node ${quote(graph.id(node))} ${flow}, but a kernel has no control flow. Use select(), or engine.run().`;
  if (tracerOf(graph.callee(node)) !== undefined || graph.isField(node)) return undefined;
  const task = graph.task(node);
  const callee = task === undefined ? 'a plain function' : `task ${quote(task.name)}, which is not numeric`;
  return `Node ${quote(graph.id(node))} calls ${callee}. Write it with numeric().`;
}

/** A job as one scalar program, with constants folded, equal expressions shared and dead code dropped. */
export async function traceJob(job: Job): Promise<ShapedProgram> {
  let traced = traces.get(job);
  if (traced === undefined) traces.set(job, (traced = inSlices(tracing(job))));
  return traced;
}

export function tracing({ graph, output, inputs, shared }: Job): Work<ShapedProgram> {
  const needed = graph.needed([output].flat());
  const nodes = graph.order.filter((node) => needed[node] === 1 && !graph.isInput(node));
  const hint = (): string => ([...inputs.values()].some((shape) => holdsPlainArray(shape, shared)) ? COLUMN_HINT : '');
  return new NodeTracer(graph, inputs, hint).trace(nodes, output);
}

/** Some nodes of a graph as one program. `given` has the shapes of the others that they use. */
export function traceNodes(
  graph: GraphView,
  nodes: readonly number[],
  given: ReadonlyMap<number, Shape>,
  output: number,
): ShapedProgram {
  return atOnce(new NodeTracer(graph, given, () => '').trace(nodes, output));
}

class NodeTracer {
  readonly #graph: GraphView;
  readonly #builder = new ProgramBuilder();
  readonly #values: Symbolic[];
  /** Ends the message of an error. */
  readonly #hint: () => string;

  constructor(graph: GraphView, given: ReadonlyMap<number, Shape>, hint: () => string) {
    this.#graph = graph;
    this.#hint = hint;
    this.#values = Array.from<Symbolic>({ length: graph.size });
    const columns: number[] = [];
    for (const [node, shape] of given) {
      mapShape(shape, (column) => column === NOT_A_NUMBER || (columns[column] = this.#builder.input(column)));
      this.#values[node] = new Symbolic(shape, columns);
    }
  }

  *trace(nodes: ArrayLike<number>, output: Job['output']): Work<ShapedProgram> {
    for (let position = 0; position < nodes.length; position++) {
      this.#values[nodes[position]] = this.#traceNode(nodes[position]);
      if (position % PAUSE_NODES === 0) yield;
    }
    const wanted = typeof output === 'number' ? this.#values[output] : output.map((node) => this.#values[node]);
    const { shape, instructions } = this.#flatten(wanted);
    return { ...(yield* this.#builder.finish(instructions)), result: shape };
  }

  #traceNode(node: number): Symbolic {
    const graph = this.#graph;
    const tracer = tracerOf(graph.callee(node));
    if (tracer === undefined && !graph.isField(node))
      throw new DagwrightError('UNSUPPORTED', nodeRefusal(graph, node)!);
    try {
      const bound = graph.bind(node, this.#values);
      if (tracer === undefined) return fieldOf(...(bound as [Symbolic, string | number]));
      const args = this.#flatten(bound);
      const traced = tracer(args.shape as Shape[]);
      return new Symbolic(traced.result, this.#builder.inline(traced, args.instructions));
    } catch (cause) {
      const code = cause instanceof DagwrightError ? cause.code : 'INVALID_ARGUMENT';
      throw new DagwrightError(code, `Node ${quote(graph.id(node))}: ${describe(cause)}${this.#hint()}`, { cause });
    }
  }

  #flatten(value: unknown): Symbolic {
    const instructions: number[] = [];
    const shape = flatten(value, (leaf) => {
      if (typeof leaf === 'number') return instructions.push(this.#builder.constant(leaf)) - 1;
      if (!(leaf instanceof Symbolic)) return undefined;
      const place = (column: number): number =>
        column === NOT_A_NUMBER ? column : instructions.push(leaf.instructions[column]) - 1;
      return typeof leaf.shape === 'number' ? place(leaf.shape) : (mapShape(leaf.shape, place) as Shape);
    });
    return new Symbolic(shape, instructions);
  }
}

function fieldOf({ shape, instructions }: Symbolic, key: string | number): Symbolic {
  const keys = Object.keys(shape);
  if (keys.includes(String(key))) return new Symbolic((shape as Record<string, Shape>)[key], instructions);
  const contents =
    typeof shape === 'number' ? 'is one number' : `has only ${keys.map(quote).join(', ') || 'no fields'}`;
  throw new DagwrightError('MISSING_INPUT', `It reads the field ${quote(String(key))} of a value that ${contents}.`);
}

function holdsPlainArray(shape: Shape, shared: readonly boolean[]): boolean {
  return Object.values(shape).some((item: Shape) =>
    typeof item === 'number' ? Array.isArray(shape) && shared[item] : holdsPlainArray(item, shared),
  );
}
