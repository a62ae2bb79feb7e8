import type { Trace, TraceAttempt, TraceTransfer, TraceWait } from 'dagwright/core';

/** A trace's lists, by node. */
export class TraceIndex {
  readonly trace: Trace;
  readonly #attempts: Map<number, TraceAttempt[]>;
  readonly #waits: Map<number, TraceWait[]>;
  readonly #transfers: Map<number, TraceTransfer[]>;
  readonly #users: number[][];

  constructor(trace: Trace) {
    this.trace = trace;
    this.#attempts = byNode(trace.attempts);
    this.#waits = byNode(trace.waits);
    this.#transfers = byNode(trace.transfers);
    this.#users = trace.nodes.map(() => []);
    trace.nodes.forEach((node, user) => {
      for (const argument of node.arguments) this.#users[argument].push(user);
    });
  }

  /** In the order in which they started, as are waits and transfers. */
  attempts(node: number): readonly TraceAttempt[] {
    return this.#attempts.get(node) ?? [];
  }

  lastAttempt(node: number): TraceAttempt | undefined {
    return this.#attempts.get(node)?.at(-1);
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

  /** Every node after its arguments. Those on a cycle, which only a damaged file has, are left out. */
  order(): number[] {
    const missing = this.trace.nodes.map((node) => node.arguments.length);
    const order = [...missing.keys()].filter((node) => missing[node] === 0);
    for (const node of order) {
      for (const user of this.#users[node]) if (--missing[user] === 0) order.push(user);
    }
    return order;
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
