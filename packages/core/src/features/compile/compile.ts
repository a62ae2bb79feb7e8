import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { withCleanUp } from '../../graph/clean-up.js';
import type { GraphView } from '../../graph/graph-view.js';
import { viewOf, type Graph } from '../../graph/graph.js';
import type { Node } from '../../base/node.js';
import { InputReader } from '../../program/input-reader.js';
import { Calls } from './calls.js';
import { fuse } from './fuser.js';
import { generate } from './generate.js';
import { interpret, type Compilation, type Evaluate } from './interpret.js';
import { roll } from './roll.js';

type Output = Node | string;
type ValueOf<Handle> = Handle extends Node<infer Value> ? Value : unknown;
type Compiled<Result> = (inputs?: object) => Result;

/**
 * A function from a graph's inputs to a node's value, or to a tuple of them, as generated straight-line code. It is async
 * if a task is. It calls one node after another in the calling thread, and throws what they throw: costs, pins, retries
 * and timeouts are an engine's business. It keeps to `after`, and throws UNSUPPORTED for an expansion, `when`, `fallback`
 * or `always`.
 */
export function compile<Handle extends Output>(graph: Graph, output: Handle): Compiled<ValueOf<Handle>>;
export function compile<const Handles extends readonly Output[]>(
  graph: Graph,
  outputs: Handles,
): Compiled<{ -readonly [Index in keyof Handles]: ValueOf<Handles[Index]> }>;
export function compile(graph: Graph, output: Output | readonly Output[]): Compiled<unknown> {
  const view = viewOf(graph, 'compile()');
  const isTuple = Array.isArray(output);
  const handles = (isTuple ? output : [output]) as readonly Output[];
  const compilation = compilationOf(
    view,
    handles.map((node) => view.indexOf(node, 'compile() was asked for')),
  );
  const { inputs, order, calls } = compilation;
  const reader = new InputReader(view, inputs, [...inputs.keys()]);
  const isAsync = order.some((node) => calls.of(node).isAsync);

  // The first call is interpreted. That is quicker for one call, and shows whether a plain function returns promises.
  const interpreted = interpret(compilation);
  let evaluate: Evaluate = (values) => {
    const result = interpreted(values);
    const awaits = isAsync || result instanceof Promise;
    const generated = (): Evaluate => generateOr(interpreted, compilation, awaits);
    evaluate = (next) => (evaluate = fuse(compilation, values, generated))(next);
    return result;
  };
  const pick = (values: unknown[]): unknown => (isTuple ? values : values[0]);
  const call = (given: object = {}): unknown => {
    const values: unknown[] = [];
    reader.read(given, values, 0);
    const result = evaluate(values);
    return result instanceof Promise ? result.then(pick) : pick(result);
  };
  return isAsync ? async (given) => call(given) : call;
}

function compilationOf(view: GraphView, outputs: readonly number[]): Compilation {
  const needed = view.needed(withCleanUp(view, outputs).outputs);
  if (view.table.hasExpansions || view.table.controls.length > 0) refuseControlFlow(view, needed);
  const inputs = Array.from(view.order.filter((node) => needed[node] === 1 && view.isInput(node)));
  const order = view.order.filter((node) => needed[node] === 1 && !view.isInput(node));
  const lastUse = new Int32Array(view.size);
  order.forEach((node, position) => {
    for (let edge = view.edgeStart[node]; edge < view.edgeStart[node + 1]; edge++) lastUse[view.edges[edge]] = position;
  });
  for (const node of outputs) lastUse[node] = order.length;
  return { view, calls: new Calls(view), inputs, order, outputs, lastUse, numeric: new Uint8Array(view.size) };
}

function refuseControlFlow(view: GraphView, needed: Uint8Array): void {
  for (let node = 0; node < view.size; node++) {
    const reason = needed[node] === 1 ? view.controlFlowOf(node) : undefined;
    if (reason === undefined) continue;
    const message = `compile() makes straight-line code, but node ${quote(view.id(node))} ${reason}. Use engine.run().`;
    throw new DagwrightError('UNSUPPORTED', message);
  }
}

function generateOr(interpreted: Evaluate, compilation: Compilation, isAsync: boolean): Evaluate {
  try {
    return (isAsync ? undefined : roll(compilation, interpreted)) ?? generate(compilation, isAsync);
  } catch (error) {
    // Code generation is forbidden here, by a flag or by a page's policy.
    if (error instanceof EvalError) return interpreted;
    throw error;
  }
}
