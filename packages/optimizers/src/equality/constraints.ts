/*
 * Which equal calls may be merged. A node's constraints are its pin, collocation, device, cost and timeout, and whether others
 * are collocated with it. Two nodes are compatible when their constraints are the same, or when one has only those of
 * the task and the other adds to them. So a merged node has exactly the constraints of one of the two, and a graph that
 * could run still can: a pin from one and a cost from the other might fit no worker.
 */
import { fits, type GraphView, type NodeOverrides, type Task } from 'dagwright/core';

/** The number of the constraints that a task gives all its nodes. */
export const PLAIN = 0;

/** Numbers constraints: PLAIN, above it for those that add to the task's, and below it for those that replace them. */
export class Constraints {
  readonly #view: GraphView;
  readonly #numbers = new Map<string, number>();
  /** The nodes that others are collocated with. */
  readonly #anchors = new Set<number>();

  constructor(view: GraphView) {
    this.#view = view;
    for (let node = 0; node < view.size; node++) {
      const id = view.overrides(node)?.collocate;
      if (id !== undefined) this.#anchors.add(view.find(id));
    }
  }

  of(node: number, task: Task): number {
    const anchor = this.#anchors.size > 0 && this.#anchors.has(node) ? node : undefined;
    return this.given(task, this.#view.overrides(node), anchor);
  }

  given(task: Task, own: NodeOverrides | undefined, anchor?: number): number {
    if (anchor === undefined && (own?.pin ?? own?.collocate ?? own?.device ?? own?.cost ?? own?.timeout) === undefined)
      return PLAIN;
    const { pin = task.pin, cost = task.cost, timeout = task.timeout, collocate, device } = own ?? {};
    const adds = fits(task.cost, cost) && (task.pin ?? pin) === pin && [Infinity, timeout].includes(task.timeout);
    const same = adds && pin === task.pin && timeout === task.timeout && fits(cost, task.cost);
    if (same && (anchor ?? collocate ?? device) === undefined) return PLAIN;

    const amounts = Object.keys(cost)
      .filter((name) => cost[name] > 0)
      .toSorted()
      .map((name) => [name, cost[name]]);
    const key = JSON.stringify([pin, amounts, timeout, collocate && this.#view.find(collocate), anchor, device]);
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.#numbers.size + 1);
    return adds ? this.#numbers.get(key)! : -this.#numbers.get(key)!;
  }
}

/** Whether two equal calls with these constraints may be merged. */
export function compatible(a: number, b: number): boolean {
  return a === b || Math.min(a, b) === PLAIN;
}

/**
 * The overrides of `kept` once `merged` has become part of it: the more retries, the higher priority, and the
 * constraints of `merged` if they are `stricter`. Its effort and size stay its own.
 */
export function mergeOverrides(
  task: Task,
  kept: NodeOverrides | undefined,
  merged: NodeOverrides | undefined,
  stricter: boolean,
): NodeOverrides | undefined {
  let result = kept;
  const retries = merged?.retries ?? task.retries;
  const priority = merged?.priority ?? 0;
  if (retries > (kept?.retries ?? task.retries)) result = { ...result, retries };
  if (priority > (kept?.priority ?? 0)) result = { ...result, priority };
  for (const name of stricter ? (['pin', 'collocate', 'device', 'cost', 'timeout'] as const) : []) {
    if (merged?.[name] !== undefined) result = { ...result, [name]: merged[name] };
  }
  return result;
}
