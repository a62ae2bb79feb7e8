import { bindArguments, CallFlag, type Batch, type Outcomes, type FromWorker } from 'dagwright/core';
import { KeptValue } from './kept-value.js';
import type { ScriptedCall, Results } from '../workload/scripted-call.js';
import type { Call, NodeHistory } from '../history.js';

/** The calls of a batch, with `table` as `bindArguments` takes it. */
export function callsOf(batch: Batch, table: readonly unknown[], first: number, count: number): Call[] {
  return Array.from({ length: count }, (_, index) => bindArguments(batch, first + index, table)[0] as Call);
}

/** How far a simulated worker has come with a batch, and what it has told of that. */
export class BatchProgress {
  readonly batch: Batch;
  /** For each call. */
  readonly nodes: readonly NodeHistory[];
  /** No call from this one on may start. */
  limit: number;
  running: ScriptedCall | undefined;
  startedAt = NaN;
  readonly #results: (number | Error)[] = [];
  readonly #durations: number[] = [];
  /** The calls before this one have been told of. */
  #told = 0;

  constructor(batch: Batch, nodes: readonly NodeHistory[]) {
    this.nodes = nodes;
    this.batch = batch;
    this.limit = batch.taskOf.length;
  }

  get finished(): number {
    return this.#results.length;
  }

  /** Whether a crash now would lose the outcome of a call that must not run twice. */
  get hasUntoldEffect(): boolean {
    return this.batch.flags.slice(this.#told, this.finished).some((flags) => (flags & CallFlag.IMPURE) !== 0);
  }

  /** Indexes in the batch's `values`. */
  missing(): number[] {
    return this.batch.values.flatMap((value, index) => (value instanceof KeptValue && value.isGone ? [index] : []));
  }

  /** One, or all of a group. */
  nextNodes(): readonly NodeHistory[] {
    return this.batch.grouped ? this.nodes : [this.nodes[this.finished]];
  }

  nextCalls(): Call[] {
    const { batch } = this;
    const outside = batch.values.map((value) => (value instanceof KeptValue ? value.value : value));
    const table = [...batch.taskOf.map((_, call) => this.#results[call]), ...outside];
    return callsOf(batch, table, this.finished, batch.grouped ? batch.taskOf.length : 1);
  }

  record(results: Results, duration: number): void {
    this.#results.push(...results);
    this.#durations.push(...results.map(() => duration));
    if (results.some((result) => result instanceof Error)) this.limit = 0;
  }

  progress(): FromWorker {
    const goesOn = this.running !== undefined || this.finished < this.limit;
    const elapsed = this.running?.elapsed ?? 0;
    return { type: 'progress', batch: this.batch.id, running: goesOn ? this.finished : -1, elapsed };
  }

  /** What has not been told yet. `pack` gives what is sent for a value that is needed. */
  outcomes(end: boolean, sizeOf: (call: number) => number, pack: (value: number, call: number) => unknown): Outcomes {
    const first = this.#told;
    const calls = [...this.#results.keys()].slice(first);
    const results = this.#results;
    this.#told = this.finished;
    return {
      type: 'outcomes',
      batch: this.batch.id,
      first,
      values: calls.map((call) => (this.#isNeeded(call) ? pack(results[call] as number, call) : undefined)),
      durations: this.#durations.slice(first),
      sizes: calls.map(sizeOf),
      startedAt: this.#durations.slice(0, first).reduce((time, duration) => time + duration, this.startedAt),
      failures: calls.flatMap((call) => (results[call] instanceof Error ? [{ call, error: results[call] }] : [])),
      end,
    };
  }

  #isNeeded(call: number): boolean {
    const { flags, edgeStart, edges } = this.batch;
    const hasValue = (each: number): boolean => typeof this.#results[each] === 'number';
    const awaitsIt = (user: number): boolean =>
      !hasValue(user) && edges.slice(edgeStart[user], edgeStart[user + 1]).includes(call);
    return hasValue(call) && ((flags[call] & CallFlag.WANTED) !== 0 || [...flags.keys()].some(awaitsIt));
  }
}
