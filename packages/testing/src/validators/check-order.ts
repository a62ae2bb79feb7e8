import { quote, type Trace, type TraceAttempt } from 'dagwright/core';
import { broken, ensure } from '../contracts/run-contract.js';
import { isBefore } from './check-overlaps.js';

const hasValue = ({ outcome }: TraceAttempt): boolean => outcome === 'done' || outcome === 'reused';

/** Checks that nothing started before what it waits for. Children nest too deep for recursion. */
export function checkOrder(trace: Trace, attemptsOf: readonly (readonly TraceAttempt[])[], tolerance: number): void {
  const check = new OrderCheck(trace, attemptsOf, tolerance);
  for (const node of trace.nodes.keys()) check.of(node);
}

class OrderCheck {
  readonly #trace: Trace;
  /** By node, in the order in which they started. */
  readonly #attemptsOf: readonly (readonly TraceAttempt[])[];
  readonly #tolerance: number;
  readonly #children: number[][];
  /**
   * The nodes below an expansion that was tried again or fell back. They may have failed in a run that is done, and their
   * attempts may be of several children, of which the trace describes the last.
   */
  readonly #isTentative: Uint8Array;
  /** For the `build` of an expansion, the last attempt to end among all that it led to. */
  readonly #lastBelow = new Map<TraceAttempt, TraceAttempt>();
  /** For a node that was not called, when all that it waited for had ended. */
  readonly #passedAt = new Map<number, number>();

  constructor(trace: Trace, attemptsOf: readonly (readonly TraceAttempt[])[], tolerance: number) {
    const { nodes } = trace;
    this.#trace = trace;
    this.#attemptsOf = attemptsOf;
    this.#tolerance = tolerance;
    this.#children = nodes.map(() => []);
    this.#isTentative = new Uint8Array(nodes.length);
    const order: number[] = [];
    for (const [node, { id, arguments: used, after = [], parent }] of nodes.entries()) {
      const stray = [...used, ...after, parent ?? node].find((other) => !(other in nodes));
      ensure(stray === undefined, () => `Node ${quote(id)} names the node ${stray}, which is no index.`);
      (parent === undefined ? order : this.#children[parent]).push(node);
    }
    for (const node of order) {
      for (const child of this.#children[node]) {
        this.#isTentative[child] = this.#isTentative[node] | Number(attemptsOf[node].length > 1);
        order.push(child);
      }
    }
    ensure(order.length === nodes.length, 'The parents of some nodes go round in a circle.');
    for (const node of order.reverse()) this.#passUp(node);
    this.#timeUncalled();
  }

  of(node: number): void {
    const attempts = this.#attemptsOf[node];
    if (attempts.length === 0) return;
    const { arguments: used, after = [], notCalled } = this.#trace.nodes[node];
    const name = this.#name(node);
    const isTentative = this.#isTentative[node] === 1;
    const mayFail = isTentative || this.#trace.outcome !== 'done';
    ensure(mayFail || attempts.some(hasValue), `The run is done, but node ${name} never finished.`);
    for (const [index, { start }] of attempts.slice(1).entries()) {
      const { end } = this.#last(attempts[index]);
      if (this.#isEarly(start, end))
        throw broken(`Node ${name} starts again at ${start}, but its try before ends at ${end}.`);
    }
    const calls = attempts.filter(({ outcome }) => outcome !== 'reused');
    if (calls.length === 0) return;
    ensure(isTentative || !notCalled, `Node ${name} was not called, but has an attempt.`);
    const { start, worker } = calls.at(isTentative ? -1 : 0)!;
    const awaited = (other: number, role: string, mayLack: boolean): void => {
      const end = this.#madeAt(other, start) ?? (mayLack ? this.#endedAt(other, start) : undefined);
      if (end !== undefined && !this.#isEarly(start, end)) return;
      if (this.#attemptsOf[other].some((attempt) => this.#mayHaveLeftValue(attempt, worker, start))) return;
      const when = end === undefined ? 'never finished' : `ends at ${end}`;
      throw broken(`Node ${name} starts at ${start}, but ${role} ${this.#name(other)} ${when}.`);
    };
    for (const other of used) awaited(other, 'its argument', isTentative);
    // A trace does not say which nodes have `always`, so any may follow one that failed or was skipped.
    for (const other of after) awaited(other, 'it comes after', mayFail);
  }

  /** Gives each of a node's attempts to the `build` that it came of. */
  #passUp(node: number): void {
    const { parent } = this.#trace.nodes[node];
    if (parent === undefined) return;
    const builds = this.#attemptsOf[parent].filter(({ outcome }) => outcome === 'done');
    for (const attempt of this.#attemptsOf[node]) {
      const { start } = attempt;
      const build = builds.findLast(({ end }) => end <= start) ?? builds.at(0);
      if (build === undefined || this.#isEarly(start, build.end)) {
        const when = build === undefined ? 'was never built' : `is built at ${build.end}`;
        throw broken(`Node ${this.#name(node)} starts at ${start}, but its expansion ${this.#name(parent)} ${when}.`);
      }
      if (this.#last(attempt).end > this.#last(build).end) this.#lastBelow.set(build, this.#last(attempt));
    }
  }

  #timeUncalled(): void {
    const { nodes } = this.#trace;
    const stack = [...nodes.keys()].filter((node) => nodes[node].notCalled && this.#isTentative[node] === 0);
    const entered = new Set<number>();
    while (stack.length > 0) {
      const node = stack.pop()!;
      if (this.#passedAt.has(node)) continue;
      const awaited = [...nodes[node].arguments, ...(nodes[node].after ?? [])];
      if (entered.has(node)) {
        this.#passedAt.set(
          node,
          awaited.reduce((latest, other) => Math.max(latest, this.#madeAt(other, 0) ?? 0), 0),
        );
        continue;
      }
      entered.add(node);
      stack.push(node);
      for (const other of awaited) if (nodes[other].notCalled && !entered.has(other)) stack.push(other);
    }
  }

  /** When a node had the value that one which starts at `start` needs. */
  #madeAt(node: number, start: number): number | undefined {
    const { task, notCalled } = this.#trace.nodes[node];
    if (task === undefined || notCalled) return this.#passedAt.get(node) ?? 0;
    const made = this.#attemptsOf[node].filter(hasValue);
    if (made.length === 0) return undefined;
    if (this.#isTentative[node] === 1) return this.#last(made.findLast(({ end }) => end < start) ?? made[0]).end;
    return this.#last(this.#children[node].length > 0 ? made.at(-1)! : made[0]).end;
  }

  /** A call may have finished long before it was taken back, and have given its value to the next ones of its batch. */
  #mayHaveLeftValue(attempt: TraceAttempt, worker: number, start: number): boolean {
    const isInBatch = attempt.worker === worker && this.#trace.workers[worker].id !== 'main';
    return attempt.outcome === 'cancelled' && isInBatch && !this.#isEarly(start, attempt.start);
  }

  /** For a node that never had a value. */
  #endedAt(node: number, start: number): number {
    const attempts = this.#attemptsOf[node];
    const isOfThatChild = (attempt: TraceAttempt): boolean => this.#isTentative[node] === 0 || attempt.start < start;
    return attempts.findLast(isOfThatChild)?.end ?? 0;
  }

  #last(attempt: TraceAttempt): TraceAttempt {
    return this.#lastBelow.get(attempt) ?? attempt;
  }

  #isEarly(start: number, end: number): boolean {
    return isBefore(start + this.#tolerance, end);
  }

  #name(node: number): string {
    return quote(this.#trace.nodes[node].id);
  }
}
