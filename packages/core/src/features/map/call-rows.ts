import { isThenable } from '../../base/awaitable.js';
import { nextTurn } from '../../base/clock.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { Graph } from '../../graph/graph.js';
import type { ArgumentTree } from '../../graph/layout.js';
import type { TaskContext } from '../../graph/task.js';
import type { Host } from './host.js';
import { recordReader, type WindowValues } from './window-values.js';

/** The event loop turns after so many milliseconds of calls. */
const SLICE = 4;

type Reader = (row: number) => unknown;
type Callable = (this: TaskContext, ...args: unknown[]) => unknown;

/** The value of a node that is not numeric, in each row. Its calls are the engine's, as in a run. */
export async function callRows(
  view: GraphView,
  node: number,
  window: WindowValues,
  host: Host,
  signal: AbortSignal,
): Promise<unknown[]> {
  const readers = view.trees(node).map((tree) => readerOf(tree, window));
  const callee = view.callee(node) as Callable;
  const id = view.id(node);
  const { cost, retries, timeout, pin, priority } = view.overrides(node) ?? {};
  const graph = new Graph();
  const failed = { row: -1 };
  try {
    if (typeof callee === 'function' && (cost ?? retries ?? timeout) === undefined) {
      // A plain function has nothing to schedule, so one node makes all its calls, many times faster.
      const callAll = function (this: TaskContext): Promise<unknown[]> {
        return callInTurn(callerOf(callee, this, readers), window.rows, failed, this.signal);
      };
      const calls = graph.add(Object.defineProperty(callAll, 'name', { value: callee.name }), [], {
        id,
        pin,
        priority,
      });
      return (await host.run(graph, signal)).get(calls);
    }
    const options =
      (cost ?? retries ?? timeout ?? pin ?? priority) === undefined
        ? undefined
        : { cost, retries, timeout, pin, priority };
    const calls = Array.from({ length: window.rows }, (_, row) =>
      graph.add(
        callee,
        readers.map((read) => read(row)),
        options,
      ),
    );
    const result = await host.run(graph, signal);
    return calls.map((call) => result.get(call));
  } catch (thrown) {
    if (!(thrown instanceof DagwrightError) || thrown.code !== 'RUN_FAILED') throw thrown;
    const [{ node: call, error, attempts }] = thrown.failures;
    const row = window.start + (failed.row < 0 ? graph.view().find(call) : failed.row);
    throw new DagwrightError('RUN_FAILED', `Node ${quote(id)} failed in row ${row}: ${describe(error)}`, {
      cause: error,
      failures: [{ node: id, error, attempts }],
      skipped: [],
      partial: thrown.partial,
    });
  }
}

function readerOf(tree: ArgumentTree, window: WindowValues): Reader {
  if (tree.kind === 'node') return window.readerOf(tree.node);
  if (tree.kind === 'constant') return () => tree.value;
  const isList = tree.kind === 'list';
  const readers = (isList ? tree.items : tree.entries.map(([, item]) => item)).map((item) => readerOf(item, window));
  return isList
    ? (row) => readers.map((read) => read(row))
    : recordReader(
        tree.entries.map(([key]) => key),
        readers,
      );
}

/** An array of arguments costs more than a short call does. */
function callerOf(callee: Callable, context: TaskContext, readers: readonly Reader[]): Reader {
  const [first, second] = readers;
  if (readers.length === 1) return (row) => callee.call(context, first(row));
  if (readers.length === 2) return (row) => callee.call(context, first(row), second(row));
  return (row) =>
    callee.apply(
      context,
      readers.map((read) => read(row)),
    );
}

/** Notes in `failed` the row whose error it rejects with. Calls that return promises overlap, as in a run. */
async function callInTurn(
  call: Reader,
  rows: number,
  failed: { row: number },
  signal: AbortSignal,
): Promise<unknown[]> {
  // oxlint-disable-next-line unicorn/no-new-array -- Array.from would take longer than the calls.
  const results = new Array<unknown>(rows).fill(undefined);
  let next = 0;
  const pending: PromiseLike<unknown>[] = [];
  let failure: unknown;
  const fail = (row: number, error: unknown): void => {
    if (failed.row < 0) [failed.row, failure] = [row, error];
  };
  const follow = (row: number, promise: PromiseLike<unknown>): void =>
    void pending.push(
      promise.then(
        (value) => (results[row] = value),
        (error: unknown) => fail(row, error),
      ),
    );
  for (let stride = 1; next < rows && failed.row < 0;) {
    const began = performance.now();
    try {
      for (const end = Math.min(next + stride, rows); next < end; next++) {
        const result = (results[next] = call(next));
        if (isThenable(result)) follow(next, result);
      }
    } catch (error) {
      fail(next, error);
    }
    if (performance.now() - began < SLICE / 2) stride *= 2;
    else await nextTurn();
    signal.throwIfAborted();
  }
  await Promise.all(pending);
  if (failed.row >= 0) throw failure;
  return results;
}
