import { isThenable } from '../../base/awaitable.js';
import { nextTurn } from '../../base/clock.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { RunResult } from '../../base/run-result.js';
import type { GraphView } from '../../graph/graph-view.js';
import { Graph } from '../../graph/graph.js';
import type { ArgumentTree } from '../../graph/layout.js';
import type { NodeOptions } from '../../graph/node-options.js';
import type { TaskContext } from '../../graph/task.js';
import { isList, isRecord } from './columns.js';
import type { Host } from './host.js';
import { recordReader, type WindowValues } from './window-values.js';

/** The event loop turns after so many milliseconds of calls. */
const SLICE = 4;
/** The most calls between two looks at the clock. */
const LONGEST_STRIDE = 32;

/** How many numbers of its first value are looked at again, to tell whether a function writes over what it has returned. */
const WATCHED = 64;

interface Progress {
  rows: number;
  /** The numbers that the first value had when it was returned. */
  first: string | undefined;
}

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
  const options = { cost, retries, timeout, pin, priority };
  // oxlint-disable-next-line unicorn/no-new-array -- Array.from would take longer than the calls.
  const results = new Array<unknown>(window.rows).fill(undefined);
  const done: Progress = { rows: 0, first: undefined };
  const run = (graph: Graph, rowOf: (call: string) => number): Promise<RunResult> =>
    host.run(graph, signal).catch((error: unknown) => {
      throw inRow(error, id, (call) => window.start + rowOf(call));
    });

  if (typeof callee === 'function' && (cost ?? retries ?? timeout) === undefined) {
    // A plain function has nothing to schedule, so one node makes its calls, many times faster.
    const callAll = function (this: TaskContext): Promise<void> {
      return callInTurn(callerOf(callee, this, readers), results, done, this.signal);
    };
    const whole = new Graph();
    whole.add(Object.defineProperty(callAll, 'name', { value: callee.name }), [], { id, pin, priority });
    await run(whole, () => done.rows);
    if (done.first !== undefined && done.first !== numbersIn(results[0]).join()) throw changedResult(id);
  }
  if (done.rows === window.rows) return results;

  const graph = new Graph();
  // An id takes as long as the rest of a call, so a call has one only where the engine may have to name it.
  const settings = view.settings(node);
  const isNamed = Object.keys(settings.cost).length > 0 || settings.timeout < Infinity || settings.pin !== undefined;
  const optionsOf = (row: number): NodeOptions | undefined =>
    isNamed ? { ...options, id: `${id}[${window.start + row}]` } : view.overrides(node) && options;
  const argumentsIn = (row: number): unknown[] => readers.map((read) => read(row));
  const calls = results
    .slice(done.rows)
    .map((_, at) => graph.add(callee, argumentsIn(done.rows + at), optionsOf(done.rows + at)));
  const result = await run(graph, (call) => done.rows + graph.view().find(call));
  calls.forEach((call, at) => (results[done.rows + at] = result.get(call)));
  return results;
}

/** A failed call, as the failure of the node that it stands for. */
function inRow(thrown: unknown, id: string, rowOf: (call: string) => number): unknown {
  if (!(thrown instanceof DagwrightError) || thrown.code !== 'RUN_FAILED') return thrown;
  const [{ node: call, error, attempts }] = thrown.failures;
  return new DagwrightError('RUN_FAILED', `Node ${quote(id)} failed in row ${rowOf(call)}: ${describe(error)}`, {
    cause: error,
    failures: [{ node: id, error, attempts }],
    skipped: [],
    partial: thrown.partial,
  });
}

function numbersIn(value: unknown): number[] {
  const items = [value];
  for (let at = 0; at < items.length && items.length < WATCHED; at++) {
    const item = items[at];
    if (isList(item)) items.push(...(Array.prototype.slice.call(item, 0, WATCHED) as unknown[]));
    else if (isRecord(item)) items.push(...Object.values(item).slice(0, WATCHED));
  }
  return items.filter((item) => typeof item === 'number');
}

function changedResult(id: string): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    `Node ${quote(id)} has changed a value that it had returned, which its users get only after many rows. Return a new ` +
      'record or array for each row.',
  );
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

/** Stops after a call that returns a promise. Such calls are better off as nodes, of which the engine overlaps a few. */
async function callInTurn(call: Reader, results: unknown[], done: Progress, signal: AbortSignal): Promise<void> {
  for (let [stride, began] = [1, performance.now()]; done.rows < results.length;) {
    for (const end = Math.min(done.rows + stride, results.length); done.rows < end; done.rows++) {
      const result = (results[done.rows] = call(done.rows));
      if (done.rows === 0 && !isThenable(result)) done.first = numbersIn(result).join();
      if (!isThenable(result)) continue;
      results[done.rows] = await result;
      done.rows++;
      return;
    }
    if (performance.now() - began < SLICE) {
      stride = Math.min(2 * stride, LONGEST_STRIDE);
    } else {
      await nextTurn();
      signal.throwIfAborted();
      [stride, began] = [1, performance.now()];
    }
  }
}
