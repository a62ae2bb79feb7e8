/*
 * The callees of `graph.field` and `graph.each`. A file's node may have options that those two methods do not take, such
 * as a measured effort, so the reader takes the callee from a graph of its own and gives it to `graph.add`.
 */
import { Graph, type NodeOptions } from 'dagwright/core';
import type { AnyCallee } from '../graph-file/task-finder.js';

export const FIELD = 'dagwright:field';

export function fieldCallee(): AnyCallee {
  const graph = new Graph();
  graph.field(graph.input<unknown[]>('holder'), 0);
  return graph.view().callee(1) as AnyCallee;
}

/** `rest` counts the arguments that follow the item. */
export function eachCallee(callee: AnyCallee, rest: number, options: NodeOptions): AnyCallee {
  const graph = new Graph();
  graph.each(callee, [], { ...options, with: Array.from({ length: rest }) });
  return graph.view().callee(0) as AnyCallee;
}
