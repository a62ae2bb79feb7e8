import { CallFlag, sizeOf, type Outcomes } from 'dagwright/core';
import type { Failure } from '../encoding/convert-message.js';
import type { Calls } from './calls.js';

/** The values of one batch: which are still needed, and which the engine has yet to hear of. */
export class BatchValues {
  /** As `bindArguments` takes it. */
  readonly table: unknown[];
  /** How many calls have an outcome. */
  finished = 0;
  readonly #batch: Calls;
  /** For each call, the uses of its value by unfinished calls, and one more while it is WANTED and not yet posted. */
  readonly #needs: number[];
  /** For each call. It holds fractions from the start, or optimised code would be thrown away at the first. */
  readonly #durations: number[];
  #sizes: number[] | undefined;
  /** By call, a copy that is to be posted in the place of its value. */
  #copies: Map<number, unknown> | undefined;
  #posted = 0;
  /** Calls whose values are needed, and neither logged nor posted. */
  #exposed: Set<number> | undefined;

  constructor(batch: Calls) {
    const { flags, edges, values } = batch;
    const count = flags.length;
    this.#batch = batch;
    this.#needs = filled(count, 0);
    this.#durations = filled(count, NaN);
    for (let call = 0; call < count; call++) this.#needs[call] = flags[call] & CallFlag.WANTED;
    for (let i = 0; i < edges.length; i++) if (edges[i] < count) this.#needs[edges[i]]++;
    this.table = filled<unknown>(count + values.length, undefined);
    for (let i = 0; i < values.length; i++) this.table[count + i] = values[i];
  }

  /** Whether a crash now would lose no outcome. */
  get isSafe(): boolean {
    return this.#exposed === undefined || this.#exposed.size === 0;
  }

  get hasNews(): boolean {
    return this.finished > this.#posted;
  }

  /** Whether a later call of the batch uses the value of one that has yet to succeed. */
  hasUsers(call: number): boolean {
    return this.#needs[call] > (this.#batch.flags[call] & CallFlag.WANTED);
  }

  /** Records the value of the next call, and drops those that it was the last to use. The engine gets `outgoing`. */
  succeed(value: unknown, outgoing: unknown, duration: number, logged: boolean): void {
    const call = this.finished;
    const { edgeStart, edges } = this.#batch;
    const needs = this.#needs;
    this.#record(value, duration);
    if (needs[call] > 0) {
      this.table[call] = value;
      if (typeof value === 'object' && outgoing !== value) (this.#copies ??= new Map()).set(call, outgoing);
      if (!logged) (this.#exposed ??= new Set()).add(call);
    }
    for (let edge = edgeStart[call]; edge < edgeStart[call + 1]; edge++) {
      const used = edges[edge];
      if (used >= needs.length || --needs[used] > 0) continue;
      this.table[used] = undefined;
      this.#exposed?.delete(used);
    }
  }

  fail(duration: number): void {
    this.#record(undefined, duration);
  }

  /** The outcomes since the last time. */
  take(startedAt: number, end: boolean, failures?: readonly Failure[]): Outcomes {
    const first = this.#posted;
    const values = this.table.slice(first, this.finished);
    const durations = this.#durations.slice(first, this.finished);
    const sizes = this.#sizes;
    for (const [call, copy] of this.#copies ?? []) values[call - first] = copy;
    this.#sizes = this.#copies = undefined;
    this.#posted = this.finished;
    this.#exposed?.clear();
    for (let call = first; !end && call < this.finished; call++) {
      if ((this.#needs[call] -= this.#batch.flags[call] & CallFlag.WANTED) === 0) this.table[call] = undefined;
    }
    // A context that a task keeps must not keep the batch's values.
    if (end) this.table.length = 0;
    return { type: 'outcomes', batch: this.#batch.id, first, values, durations, sizes, startedAt, failures, end };
  }

  #record(value: unknown, duration: number): void {
    if (typeof value === 'object' || typeof value === 'string')
      this.#sizes ??= filled(this.finished - this.#posted, sizeOf(0));
    this.#sizes?.push(sizeOf(value));
    this.#durations[this.finished++] = duration;
  }
}

function filled<Item>(length: number, item: Item): Item[] {
  // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
  return new Array<Item>(length).fill(item);
}
