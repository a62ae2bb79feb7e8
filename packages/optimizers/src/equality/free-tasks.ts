import type { GraphView, Task } from 'dagwright/core';

/** Tells which nodes of a graph may be merged and copied. */
export class FreeTasks {
  readonly #view: GraphView;
  /** A run has an `always` node if it needs one of these, so they must keep their users and gain none. */
  readonly #cleanedUp = new Set<number>();

  constructor(view: GraphView) {
    this.#view = view;
    for (let node = 0; node < view.size; node++) {
      const control = view.control(node);
      if (control?.always !== true) continue;
      const end = view.edgeStart[node + 1];
      const first = control.after > 0 ? end - control.after : view.edgeStart[node];
      for (let edge = first; edge < end; edge++) this.#cleanedUp.add(view.edges[edge]);
    }
  }

  /** The node's task if it is pure, has no `after`, `when` or the like, and no `always` node follows it. */
  of(node: number): Task | undefined {
    const task = this.#view.task(node);
    if (task?.pure !== true || this.#view.control(node) !== undefined) return undefined;
    return this.#cleanedUp.size > 0 && this.#cleanedUp.has(node) ? undefined : task;
  }
}
