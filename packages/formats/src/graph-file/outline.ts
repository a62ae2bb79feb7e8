import { Graph, quote, ref } from 'dagwright/core';
import type { TaskFinder } from './task-finder.js';

/** A graph from another tool's file: its shape and its figures, without constants. */
export interface Outline {
  readonly nodes: readonly OutlineNode[];
  readonly notes: readonly string[];
  /** Default: Infinity, so that transfers are free. */
  readonly bandwidth?: number;
  readonly unit?: 's';
  /** Where the tool can be told: whether these edges lead from a node to what it needs. */
  readonly direction?: { readonly tool: string; readonly backwards: boolean };
}

export interface OutlineNode {
  readonly id: string;
  readonly task: string;
  readonly effort: number;
  readonly label?: string;
  readonly size?: number;
  /** The id at the start of each edge into it, and what that edge carries. */
  readonly arguments: string[];
  readonly edgeSizes: number[];
  /** The ids that it waits for besides. */
  when?: string;
  after?: string[];
}

/** A node whose edges carry nothing. */
export function outlineNode(id: string, task: string, effort: number, needs: Iterable<string> = []): OutlineNode {
  const ids = [...needs];
  return { id, task, effort, arguments: ids, edgeSizes: ids.map(() => 0) };
}

export function buildGraph(nodes: readonly OutlineNode[], tasks: TaskFinder): Graph {
  const graph = new Graph();
  for (const { id, task, effort, size, arguments: ids, edgeSizes, when, after } of nodes) {
    const options = { id, effort, size, edgeSizes: ids.length > 0 ? edgeSizes : undefined };
    graph.add(tasks.find(task), ids.map(ref), { ...options, after, when: when === undefined ? undefined : ref(when) });
  }
  return graph;
}

/** The same nodes with every edge turned round. That of a `when` is then only an order. */
export function reversed(nodes: readonly OutlineNode[]): OutlineNode[] {
  const turned = new Map<string, OutlineNode>(
    nodes.map((node) => [node.id, { ...node, arguments: [], edgeSizes: [], when: undefined, after: undefined }]),
  );
  for (const node of nodes) {
    node.arguments.forEach((id, edge) => {
      turned.get(id)!.arguments.push(node.id);
      turned.get(id)!.edgeSizes.push(node.edgeSizes[edge]);
    });
    for (const id of [node.when ?? [], node.after ?? []].flat()) (turned.get(id)!.after ??= []).push(node.id);
  }
  return [...turned.values()];
}

/** Such as `3 of 10 nodes`, for a note. */
export function count(some: number, all: number, noun: string): string {
  return `${some} of ${all} ${noun}${all === 1 ? '' : 's'}`;
}

/** Such as `"a", "b", "c" and 4 more`, for a note. */
export function examples(names: readonly string[]): string {
  return names.slice(0, 3).map(quote).join(', ') + (names.length > 3 ? ` and ${names.length - 3} more` : '');
}
