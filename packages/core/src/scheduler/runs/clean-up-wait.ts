import { DONE, FETCHING, SKIPPED, UNNEEDED } from '../../program/node-state.js';
import type { GraphView } from '../../graph/graph-view.js';

/**
 * A node is skipped as soon as one of its arguments fails, while others may still be at work. An `always` node that
 * follows it waits for those too, or it would clean up what they are using.
 */
export class CleanUpWait {
  readonly node: number;
  readonly #view: GraphView;
  /** Nodes before it that are still to be looked at, and all that ever were. */
  readonly #left: number[];
  readonly #seen = new Set<number>();

  constructor(view: GraphView, node: number) {
    this.node = node;
    this.#view = view;
    this.#left = [...view.edges.subarray(view.useEnd(node), view.edgeStart[node + 1])];
  }

  isOver(states: ArrayLike<number>, base: number): boolean {
    const { edgeStart, edges } = this.#view;
    const left = this.#left;
    while (left.length > 0) {
      const state = states[base + left[left.length - 1]];
      if (state < DONE && state !== UNNEEDED && state !== FETCHING) return false;
      const node = left.pop()!;
      for (let edge = edgeStart[node]; state === SKIPPED && edge < edgeStart[node + 1]; edge++) {
        if (!this.#seen.has(edges[edge])) left.push(edges[edge]);
        this.#seen.add(edges[edge]);
      }
    }
    return true;
  }
}
