import type { Trace } from 'dagwright/core';

/** What the attempts of a node, and of all below it, come to. */
export interface Extent {
  start: number;
  end: number;
  /** The nodes below it, at any depth. */
  nodes: number;
  work: number;
}

/** Which nodes of a trace belong to which expansion's child. Children nest too deep for recursion. */
export class Family {
  /** Each node after its parent. Those that are their own ancestor, or below one that is, are left out. */
  readonly order: readonly number[];
  readonly #children = new Map<number, number[]>();

  constructor(nodes: Trace['nodes']) {
    const order: number[] = [];
    nodes.forEach(({ parent }, node) => {
      if (parent === undefined) order.push(node);
      else if (this.#children.has(parent)) this.#children.get(parent)!.push(node);
      else this.#children.set(parent, [node]);
    });
    for (const node of order) for (const child of this.children(node)) order.push(child);
    this.order = order;
  }

  children(node: number): readonly number[] {
    return this.#children.get(node) ?? [];
  }

  /** For each expansion that has built a child, parents first. Its own attempt is only its `build`. */
  extents({ nodes, attempts }: Trace): Map<number, Extent> {
    const extents = new Map<number, Extent>();
    for (const node of this.order) {
      if (this.#children.has(node)) extents.set(node, { start: Infinity, end: 0, nodes: 0, work: 0 });
    }
    const add = (node: number | undefined, { start, end, nodes: count, work }: Extent): void => {
      const sum = node === undefined ? undefined : extents.get(node);
      if (sum === undefined) return;
      sum.start = Math.min(sum.start, start);
      sum.end = Math.max(sum.end, end);
      sum.nodes += count;
      sum.work += work;
    };
    for (const { node, start, end, group } of attempts) {
      add(extents.has(node) ? node : nodes[node].parent, { start, end, nodes: 0, work: (end - start) / (group || 1) });
    }
    for (const [node, extent] of [...extents].reverse()) {
      extent.nodes += this.children(node).length;
      add(nodes[node].parent, extent);
      extent.start = Math.min(extent.start, extent.end);
    }
    return extents;
  }
}
