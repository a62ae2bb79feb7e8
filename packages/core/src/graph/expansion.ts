import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { Task } from './task.js';

declare const signature: unique symbol;

/** What `expansion()` returns: a named way to build a graph from values. `Expansion` alone stands for any. */
export interface Expansion<Args extends unknown[] = never, Result = unknown> {
  readonly name: string;
  readonly version: string | undefined;
  /** Carries the types of its arguments and its value. Absent at run time. */
  readonly [signature]: (...args: Args) => Result;
}

/**
 * What a node calls: a task, or a plain function. An expansion is a function that carries a Builder, so all that only
 * reads or rewrites graphs takes it for a call in the calling thread.
 */
export type Callee = Task | ((...args: never) => unknown);

export interface Builder {
  /** Takes the child graph, and then the values. */
  readonly build: (...args: never) => unknown;
  /** Whether `expansion()` made it, so that its name and version identify it. */
  readonly isNamed: boolean;
  readonly version: string | undefined;
  /** For `graph.each`: what it calls for each item, and the options of those nodes. */
  readonly each: { readonly callee: Callee; readonly options: object | undefined } | undefined;
}

// Registered, because a loader such as tsx can load this module twice in one thread.
const BUILDER = Symbol.for('dagwright.expansion');

/** @internal */
export function builderOf(callee: unknown): Builder | undefined {
  return typeof callee === 'function' ? (callee as { [BUILDER]?: Builder })[BUILDER] : undefined;
}

/** @internal Makes an expansion of a new function, which gives it its name. */
export function withBuilder(named: () => never, builder: Builder): Callee {
  (named as { [BUILDER]?: Builder })[BUILDER] = builder;
  return named;
}

/** Whether the value is what `expansion()` returns. */
export function isExpansion(value: unknown): value is Expansion {
  return builderOf(value)?.isNamed === true;
}

/** @internal What an expansion does if it is called as a function. */
export function refuseCall(name: string): never {
  throw new DagwrightError(
    'UNSUPPORTED',
    `${quote(name)} is an expansion, which only an engine can run. Give it to graph.add(), or to engine.call().`,
  );
}
