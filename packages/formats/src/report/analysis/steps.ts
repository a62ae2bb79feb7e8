/*
 * A trace as a graph in which each node is two steps. Its start is its own attempt, which follows its parent's start and
 * the ends of the nodes that it waits for. Its end follows its start and the ends of its children. So a path through
 * an expansion goes through its child, without an edge from each descendant to each user.
 */
import type { TraceIndex } from './trace-index.js';

export const startOf = (node: number): number => 2 * node;
export const endOf = (node: number): number => 2 * node + 1;
export const nodeOf = (step: number): number => step >> 1;

export class Steps {
  readonly size: number;
  /** Each step after those before it. Those on a cycle, which only a damaged file has, are left out. */
  readonly order: readonly number[];
  readonly #index: TraceIndex;

  constructor(index: TraceIndex) {
    this.#index = index;
    this.size = 2 * index.trace.nodes.length;
    const missing = Int32Array.from({ length: this.size }, (_, step) => this.before(step).length);
    const order = [...missing.keys()].filter((step) => missing[step] === 0);
    for (const step of order) for (const next of this.#after(step)) if (--missing[next] === 0) order.push(next);
    this.order = order;
  }

  before(step: number): number[] {
    const node = nodeOf(step);
    if (step === endOf(node)) return [startOf(node), ...this.#index.family.children(node).map(endOf)];
    const { arguments: used, after = [], parent } = this.#index.trace.nodes[node];
    const ends = [...used, ...after].map(endOf);
    return parent === undefined ? ends : [...ends, startOf(parent)];
  }

  #after(step: number): number[] {
    const index = this.#index;
    const node = nodeOf(step);
    if (step === startOf(node)) return [endOf(node), ...index.family.children(node).map(startOf)];
    const { parent } = index.trace.nodes[node];
    const starts = [...index.users(node), ...index.followers(node)].map(startOf);
    return parent === undefined ? starts : [...starts, endOf(parent)];
  }
}
