import type { GraphView, Task } from 'dagwright/core';
import { Constants } from './constants.js';
import { mix } from './hash.js';

/** Compares all that no operation changes about a graph's calls: their tasks, constants and shapes of arguments. */
export class Calls {
  readonly #view: GraphView;
  readonly #constants = new Constants();
  readonly #taskHashes = new Map<Task, number>();
  #lastTask: Task | undefined;
  #lastTaskHash = 0;

  constructor(view: GraphView) {
    this.#view = view;
  }

  hash(node: number, task: Task): number {
    if (task !== this.#lastTask) {
      if (!this.#taskHashes.has(task)) this.#taskHashes.set(task, mix(1, this.#taskHashes.size));
      this.#lastTask = task;
      this.#lastTaskHash = this.#taskHashes.get(task)!;
    }
    const { layout, layoutStart } = this.#view;
    let hash = this.#lastTaskHash;
    for (let at = layoutStart[node]; at < layoutStart[node + 1]; at++)
      hash = mix(hash, this.#constants.hash(layout[at]));
    return hash;
  }

  /** Whether the two are the same call if they have the same nodes as arguments. */
  equal(a: number, b: number): boolean {
    const view = this.#view;
    const { layout, layoutStart, edgeStart } = view;
    const length = layoutStart[a + 1] - layoutStart[a];
    if (view.callee(a) !== view.callee(b) || length !== layoutStart[b + 1] - layoutStart[b]) return false;
    if (edgeStart[a + 1] - edgeStart[a] !== edgeStart[b + 1] - edgeStart[b]) return false;
    for (let at = 0; at < length; at++) {
      if (!this.#constants.equal(layout[layoutStart[a] + at], layout[layoutStart[b] + at])) return false;
    }
    return true;
  }
}
