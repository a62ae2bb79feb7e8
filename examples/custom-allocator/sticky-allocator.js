/**
 * Keeps each task on the worker that ran it last, where its caches are warm, unless that worker has fallen behind.
 * @implements {import('dagwright/plugin-kit').Allocator}
 */
export class StickyAllocator {
  name = 'sticky';
  #homes = new Map();
  #slack;

  /** @param slack How many more nodes a task's home may have than the least loaded worker. */
  constructor(slack = 2) {
    this.#slack = slack;
  }

  place(node, workers) {
    const lightest = workers.reduce((a, b) => (b.load < a.load ? b : a));
    // Only the workers that could run this node are offered, and its task's home may not be among them.
    const home = workers.find(({ id }) => id === this.#homes.get(node.task));
    const chosen = home !== undefined && home.load <= lightest.load + this.#slack ? home : lightest;
    this.#homes.set(node.task, chosen.id);
    return chosen;
  }
}
