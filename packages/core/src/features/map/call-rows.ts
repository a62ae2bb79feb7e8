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
import type { Host } from './host.js';
import { ResultWatch } from './result-watch.js';
import { recordReader, type WindowValues } from './window-values.js';

/** The event loop turns after so many milliseconds of calls. */
const SLICE = 4;
/** The most calls between two looks at the clock. */
const LONGEST_STRIDE = 32;
/** The first value is looked at again after each of so many calls, and after the last. */
const WATCHED_ROWS = 4;

interface Progress {
  /** The row that is being called. */
  row: number;
  readonly watch: ResultWatch;
  /** Hears that the row's call has returned a promise, and is the last of the loop. */
  onPromise: () => void;
}

type Reader = (row: number) => unknown;
type Callable = (this: TaskContext, ...args: unknown[]) => unknown;

interface Calls {
  readonly readers: readonly Reader[];
  readonly options: NodeOptions;
  readonly results: unknown[];
  readonly watch: ResultWatch;
  readonly run: (graph: Graph, rowOf: (call: string) => number) => Promise<RunResult>;
}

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
  const done: Progress = { row: 0, watch: new ResultWatch(), onPromise() {} };
  const run = (graph: Graph, rowOf: (call: string) => number): Promise<RunResult> =>
    host.run(graph, signal).catch((error: unknown) => {
      throw inRow(error, id, (call) => window.start + rowOf(call));
    });

  let looping: Promise<unknown> | undefined;
  if (typeof callee === 'function' && (cost ?? retries ?? timeout) === undefined) {
    // A plain function has nothing to schedule, so one node makes its calls, many times faster.
    const callAll = function (this: TaskContext): Promise<void> {
      return callInTurn(callerOf(callee, this, readers), results, done, this.signal);
    };
    const whole = new Graph();
    whole.add(Object.defineProperty(callAll, 'name', { value: callee.name }), [], { id, pin, priority });
    const promised = new Promise<void>((resolve) => (done.onPromise = resolve));
    looping = run(whole, () => done.row);
    // That call may wait for later ones, as those of a batcher do.
    await Promise.race([looping, promised]);
  }
  const first = looping === undefined ? 0 : done.row + 1;
  await Promise.all([
    looping,
    first < window.rows &&
      callAsNodes(view, node, window, first, { readers, options, results, watch: done.watch, run }),
  ]);
  if (done.watch.hasChanged()) throw changedResult(id);
  return results;
}

/** The rows from `first` on, each as a node of one run. */
async function callAsNodes(
  view: GraphView,
  node: number,
  window: WindowValues,
  first: number,
  { readers, options, results, watch, run }: Calls,
): Promise<void> {
  const [id, callee] = [view.id(node), view.callee(node) as Callable];
  const graph = new Graph();
  // An id takes as long as the rest of a call, so a call has one only where the engine may have to name it.
  const settings = view.settings(node);
  const isNamed = Object.keys(settings.cost).length > 0 || settings.timeout < Infinity || settings.pin !== undefined;
  const optionsOf = (row: number): NodeOptions | undefined =>
    isNamed ? { ...options, id: `${id}[${window.start + row}]` } : view.overrides(node) && options;
  const argumentsIn = (row: number): unknown[] => readers.map((read) => read(row));
  const { priority } = options;
  const watchValue = (value: unknown): unknown => (watch.see(value), value);
  const calls = results.slice(first).map((_, at) => {
    const call = graph.add(callee, argumentsIn(first + at), optionsOf(first + at));
    // The node that was ready last goes first, so this sees the value before other calls can write over it.
    return at < WATCHED_ROWS ? graph.add(watchValue, [call], { priority }) : call;
  });
  const result = await run(graph, (call) => {
    const place = graph.view().find(call);
    return first + place - Math.min(WATCHED_ROWS, Math.ceil(place / 2));
  });
  calls.forEach((call, at) => (results[first + at] = result.get(call)));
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
  for (let [stride, began] = [1, performance.now()]; done.row < results.length;) {
    for (const end = Math.min(done.row + stride, results.length); done.row < end; done.row++) {
      const result = (results[done.row] = call(done.row));
      if (isThenable(result)) {
        done.onPromise();
        return done.watch.see((results[done.row] = await result));
      }
      if (done.row < WATCHED_ROWS) done.watch.see(result);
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
