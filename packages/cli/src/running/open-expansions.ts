import type { EngineEvents } from 'dagwright/core';

type NodeEvent = EngineEvents['node:reused'];

/** The expansions of a run whose children are under way. */
export class OpenExpansions {
  readonly #open = new Map<string, { readonly depth: number; failed: number }>();

  /** How many expansions a node is below. */
  depthOf({ parent }: NodeEvent): number {
    return parent === undefined ? 0 : (this.#open.get(parent)?.depth ?? 0) + 1;
  }

  open(event: NodeEvent): void {
    this.#open.set(event.node, { depth: this.depthOf(event), failed: 0 });
  }

  /** Forgets a node's child, if it has one, and gives the number of nodes that failed below it. */
  close({ node }: NodeEvent): number {
    const failed = this.#open.get(node)?.failed ?? 0;
    this.#open.delete(node);
    return failed;
  }

  /** Notes failures at or below a node, which an expansion above it may still make good. */
  addFailures({ parent }: NodeEvent, count: number): void {
    const above = parent === undefined ? undefined : this.#open.get(parent);
    if (above !== undefined) above.failed += count;
  }
}
