// `engine.call` and `engine.each` are runs of graphs that nobody else sees, so all that holds for a node holds for them.
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { atOnce } from '../../base/in-slices.js';
import { Node } from '../../base/node.js';
import { checkCallee } from '../../graph/check-call.js';
import { Graph } from '../../graph/graph.js';
import type { Callee } from '../../graph/expansion.js';
import { buildProgram } from '../../program/build-program.js';
import type { Program } from '../../program/program.js';
import { listen, unlisten } from './abort-listeners.js';

/** By the number of arguments. Building a graph and its program takes longer than the rest of a call. */
const programs = new WeakMap<Callee, Program[]>();

/** Its inputs are named `0`, `1` and so on, so the array of arguments serves as its `inputs`. */
export function programOfCall(callee: Callee, args: readonly unknown[]): Program {
  checkDirectCallee('engine.call()', callee);
  if (!Array.isArray(args)) {
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      `The arguments for engine.call() are ${describe(args)}. Put them in an array.`,
    );
  }
  refuseNodes('engine.call()', args);
  if (!programs.has(callee)) programs.set(callee, []);
  return (programs.get(callee)![args.length] ??= build(callee, args.length));
}

function build(callee: Callee, count: number): Program {
  const graph = new Graph();
  const inputs = Array.from({ length: count }, (_, index) => graph.input(String(index)));
  const id = callee.name === '' || graph.has(callee.name) ? undefined : callee.name;
  graph.add(callee as (...args: unknown[]) => unknown, inputs, { id });
  return atOnce(buildProgram(graph.view(), [count]));
}

/** What a call rejects with, given what its run did. */
export function rethrowFailure(error: unknown): never {
  throw error instanceof DagwrightError && error.code === 'RUN_FAILED' ? error.failures[0].error : error;
}

export function checkDirectCallee(user: string, callee: unknown): void {
  checkCallee(user, callee, callee instanceof Graph ? 'Give a graph to engine.run().' : undefined);
}

export function refuseNodes(user: string, values: readonly unknown[]): void {
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (typeof value !== 'object' || !(value instanceof Node)) continue;
    const message = `${user} takes values, not the node ${quote(value.id)}. Give it result.get(node), or add the call to that graph.`;
    throw new DagwrightError('INVALID_ARGUMENT', message);
  }
}

/** All the items of a source, which is read to its end before any call starts. */
export function listOf(items: unknown, signals: () => AbortSignal[]): readonly unknown[] | Promise<unknown[]> {
  const source = Object(items) as Partial<Iterable<unknown> & AsyncIterable<unknown>>;
  if (Array.isArray(items)) return items;
  if (typeof source[Symbol.iterator] === 'function') return Array.from(items as Iterable<unknown>);
  if (typeof source[Symbol.asyncIterator] === 'function') return collect(items as AsyncIterable<unknown>, signals());
  const remedy = items instanceof Promise ? 'Await it first.' : 'Give an array, or another iterable.';
  throw new DagwrightError('INVALID_ARGUMENT', `The items for engine.each() are ${describe(items)}. ${remedy}`);
}

/** Ends early when a signal is aborted, even while the source keeps it waiting. The run that follows then rejects. */
function collect(items: AsyncIterable<unknown>, signals: readonly AbortSignal[]): Promise<unknown[]> {
  const isOver = (): boolean => signals.some(({ aborted }) => aborted);
  const read = async (): Promise<unknown[]> => {
    const list: unknown[] = [];
    for await (const item of items) {
      if (isOver()) break;
      list.push(item);
    }
    return list;
  };
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      for (const signal of signals) unlisten(signal, stop);
      resolve([]);
    };
    if (isOver()) return stop();
    for (const signal of signals) listen(signal, stop);
    void read().then(resolve, reject).finally(stop);
  });
}
