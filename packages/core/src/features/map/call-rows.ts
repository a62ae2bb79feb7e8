import { isThenable } from '../../base/awaitable.js';
import { nextTurn } from '../../base/clock.js';
import type { RunResult } from '../../base/run-result.js';
import type { GraphView } from '../../graph/graph-view.js';
import { Graph } from '../../graph/graph.js';
import type { TaskContext } from '../../graph/task.js';
import { argumentsOf } from './cut.js';
import type { WindowValues } from './window-values.js';

/** The event loop turns after so many milliseconds of calls. */
const SLICE = 4;

type Callable = (this: TaskContext, ...args: unknown[]) => unknown;
export type Run = (graph: Graph, signal: AbortSignal) => Promise<RunResult>;

/** The value of a node that is not numeric, in each row. Its calls are the engine's, under ids such as `round[12]`. */
export async function callRows(
  view: GraphView,
  node: number,
  window: WindowValues,
  run: Run,
  signal: AbortSignal,
): Promise<unknown[]> {
  const sources = Array.from(new Set(argumentsOf(view, node)));
  const readers = sources.map((source) => window.readerOf(source));
  const values: unknown[] = [];
  const argumentsIn = (row: number): unknown[] => {
    for (let at = 0; at < sources.length; at++) values[sources[at]] = readers[at](row);
    return view.bind(node, values);
  };
  const callee = view.callee(node) as Callable;
  const id = view.id(node);
  const { cost, retries, timeout, pin, priority } = view.overrides(node) ?? {};
  const graph = new Graph();
  const addRow = (call: Callable, args: unknown[], row: number): ReturnType<Graph['node']> =>
    graph.add(call, args, { id: `${id}[${window.start + row}]`, cost, retries, timeout, pin, priority });

  if (typeof callee !== 'function' || (cost ?? retries ?? timeout) !== undefined) {
    const calls = Array.from({ length: window.rows }, (_, row) => addRow(callee, argumentsIn(row), row));
    const result = await run(graph, signal);
    return calls.map((call) => result.get(call));
  }

  // A plain function has nothing to schedule, so one node makes all its calls, many times faster.
  const all = new Graph();
  function callAll(this: TaskContext): ReturnType<typeof callInTurn> {
    return callInTurn((row) => callee.apply(this, argumentsIn(row)), window.rows, this.signal);
  }
  const calls = all.add(Object.defineProperty(callAll, 'name', { value: callee.name }), [], { id, pin, priority });
  const { results, failure } = (await run(all, signal)).get(calls);
  if (failure === undefined) return results;
  // As a node of its own, the call fails in the same form as a task's would.
  addRow(() => Promise.reject(failure.error as Error), [], failure.row);
  return run(graph, signal) as never;
}

async function callInTurn(
  call: (row: number) => unknown,
  rows: number,
  signal: AbortSignal,
): Promise<{ results: unknown[]; failure: { row: number; error: unknown } | undefined }> {
  const results: unknown[] = [];
  const pending: PromiseLike<unknown>[] = [];
  let failure: { row: number; error: unknown } | undefined;
  const settle = (row: number, promise: PromiseLike<unknown>): void =>
    void pending.push(
      promise.then(
        (value) => (results[row] = value),
        (error: unknown) => (failure ??= { row, error }),
      ),
    );
  for (let stride = 1; results.length < rows && failure === undefined;) {
    const began = performance.now();
    try {
      for (const end = Math.min(results.length + stride, rows); results.length < end;) {
        const result = call(results.length);
        if (isThenable(result)) settle(results.length, result);
        results.push(result);
      }
    } catch (error) {
      failure = { row: results.length, error };
    }
    if (performance.now() - began < SLICE / 2) stride *= 2;
    else await nextTurn();
    signal.throwIfAborted();
  }
  await Promise.all(pending);
  return { results, failure };
}
