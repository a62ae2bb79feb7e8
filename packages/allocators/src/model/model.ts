import type { Problem } from 'dagwright/core';

/** For each node, its neighbours on one side: `nodes[start[node]]` up to `nodes[start[node + 1]]`, with their bytes. */
export interface Links {
  readonly start: Int32Array;
  readonly nodes: Int32Array;
  readonly sizes: Float64Array;
}

/** A resource of one machine that its workers could use up. Amounts are in grains. */
export interface Limit {
  readonly name: string;
  readonly workers: readonly number[];
  readonly capacity: number;
  /** By node. */
  readonly demands: Float64Array;
}

/** What a model is made from. The rest follows from these. */
type ModelParts = Pick<
  Model,
  | 'problem'
  | 'arguments'
  | 'users'
  | 'order'
  | 'efforts'
  | 'priorities'
  | 'durations'
  | 'eligible'
  | 'leaders'
  | 'limits'
  | 'hasInstants'
  | 'isReversed'
>;

/** A problem in typed arrays, as every planner reads it. */
export class Model {
  readonly problem: Problem;
  readonly arguments: Links;
  readonly users: Links;
  /** Every node after its arguments. */
  readonly order: Int32Array;
  readonly efforts: Float64Array;
  readonly priorities: Float64Array;
  /** `[node * workers + worker]`, if any node has durations of its own. */
  readonly durations: Float64Array | undefined;
  /** For each node, the workers that could run it and all that is collocated with it. */
  readonly eligible: readonly (readonly number[])[];
  /** For each node, the first node of its collocation, or itself. */
  readonly leaders: Int32Array;
  readonly limits: readonly Limit[];
  /** Whether some node takes no time. */
  readonly hasInstants: boolean;
  readonly isReversed: boolean;
  readonly size: number;
  readonly workers: number;
  readonly speeds: Float64Array;
  /** By worker, and never more than there are nodes. */
  readonly slots: Int32Array;
  /** Whether all pairs of workers have the same bandwidth. */
  readonly isUniform: boolean;
  readonly #latency: number;
  readonly #rates: readonly (readonly number[])[] | undefined;
  readonly #meanRate: number;
  readonly #bestRate: number;

  constructor(parts: ModelParts) {
    this.problem = parts.problem;
    this.arguments = parts.arguments;
    this.users = parts.users;
    this.order = parts.order;
    this.efforts = parts.efforts;
    this.priorities = parts.priorities;
    this.durations = parts.durations;
    this.eligible = parts.eligible;
    this.leaders = parts.leaders;
    this.limits = parts.limits;
    this.hasInstants = parts.hasInstants;
    this.isReversed = parts.isReversed;

    const { nodes, workers, bandwidth, latency = 0 } = parts.problem;
    this.size = nodes.length;
    this.workers = workers.length;
    this.speeds = Float64Array.from(workers, ({ speed }) => speed);
    this.slots = Int32Array.from(workers, ({ slots }) => Math.max(1, Math.min(slots, nodes.length)));
    this.#latency = latency;
    const rates =
      typeof bandwidth === 'number' ? [bandwidth] : bandwidth.flatMap((row, from) => row.toSpliced(from, 1));
    this.isUniform = rates.every((rate) => rate === rates[0]);
    this.#rates = this.isUniform ? undefined : (bandwidth as number[][]);
    this.#bestRate = rates.reduce((a, b) => Math.max(a, b), rates[0] ?? Infinity);
    this.#meanRate = this.isUniform ? this.#bestRate : rates.length / rates.reduce((sum, rate) => sum + 1 / rate, 0);
  }

  duration(node: number, worker: number): number {
    const { durations } = this;
    return durations === undefined ? this.efforts[node] / this.speeds[worker] : durations[node * this.workers + worker];
  }

  meanDuration(node: number): number {
    const eligible = this.eligible[node];
    let sum = 0;
    for (let i = 0; i < eligible.length; i++) sum += this.duration(node, eligible[i]);
    return sum / eligible.length;
  }

  leastDuration(node: number): number {
    const eligible = this.eligible[node];
    let least = Infinity;
    for (let i = 0; i < eligible.length; i++) least = Math.min(least, this.duration(node, eligible[i]));
    return least;
  }

  transfer(size: number, from: number, to: number): number {
    if (from === to) return 0;
    const rates = this.#rates;
    if (rates === undefined) return this.#latency + size / this.#bestRate;
    return this.#latency + size / (this.isReversed ? rates[to][from] : rates[from][to]);
  }

  meanTransfer(size: number): number {
    return this.workers === 1 ? 0 : this.#latency + size / this.#meanRate;
  }

  /** Between two different workers. */
  leastTransfer(size: number): number {
    return this.#latency + size / this.#bestRate;
  }

  /** The number of a node's edges, on both sides. */
  degree(node: number): number {
    const before = this.arguments.start;
    const after = this.users.start;
    return before[node + 1] - before[node] + after[node + 1] - after[node];
  }

  /** The problem with time running backwards. Its schedules, mirrored, are schedules of this one. */
  reversed(): Model {
    return new Model({
      ...(this as ModelParts),
      arguments: this.users,
      users: this.arguments,
      order: this.order.toReversed(),
      priorities: new Float64Array(this.size),
      isReversed: !this.isReversed,
    });
  }
}
