import type { Trace, TraceAttempt, TraceTransfer, TraceWait } from 'dagwright/core';
import { Family } from '../../trace/family.js';

/** A trace's lists, by node. */
export class TraceIndex {
  readonly trace: Trace;
  readonly family: Family;
  readonly #attempts: Map<number, TraceAttempt[]>;
  readonly #waits: Map<number, TraceWait[]>;
  readonly #transfers: Map<number, TraceTransfer[]>;
  readonly #users: number[][];
  readonly #followers = new Map<number, number[]>();

  constructor(trace: Trace) {
    this.trace = trace;
    this.family = new Family(trace.nodes);
    this.#attempts = byNode(trace.attempts);
    this.#waits = byNode(trace.waits);
    this.#transfers = byNode(trace.transfers);
    this.#users = trace.nodes.map(() => []);
    trace.nodes.forEach((node, user) => {
      for (const argument of node.arguments) this.#users[argument].push(user);
      for (const other of node.after ?? []) {
        if (!this.#followers.has(other)) this.#followers.set(other, []);
        this.#followers.get(other)!.push(user);
      }
    });
  }

  /** In the order in which they started, as are waits and transfers. */
  attempts(node: number): readonly TraceAttempt[] {
    return this.#attempts.get(node) ?? [];
  }

  lastAttempt(node: number): TraceAttempt | undefined {
    return this.#attempts.get(node)?.at(-1);
  }

  /** Its last attempt that is not its fallback. */
  lastCall(node: number): TraceAttempt | undefined {
    return this.#attempts.get(node)?.at(this.fellBack(node) ? -2 : -1);
  }

  fellBack(node: number): boolean {
    return this.attempts(node).length > 1 && this.lastAttempt(node)!.fallback === true;
  }

  waits(node: number): readonly TraceWait[] {
    return this.#waits.get(node) ?? [];
  }

  transfers(node: number): readonly TraceTransfer[] {
    return this.#transfers.get(node) ?? [];
  }

  /** Once for each edge. */
  users(node: number): readonly number[] {
    return this.#users[node];
  }

  /** The nodes that have it in their `after`. */
  followers(node: number): readonly number[] {
    return this.#followers.get(node) ?? [];
  }
}

function byNode<Item extends { node: number; start: number }>(items: readonly Item[]): Map<number, Item[]> {
  const lists = new Map<number, Item[]>();
  for (const item of items) {
    const list = lists.get(item.node);
    if (list === undefined) lists.set(item.node, [item]);
    else list.push(item);
  }
  for (const list of lists.values()) if (list.length > 1) list.sort((a, b) => a.start - b.start);
  return lists;
}
