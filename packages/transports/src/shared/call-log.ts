/*
 * The calls that one batch has taken from a region: a ring that its thread writes and the engine reads. One counter
 * says how many have finished, whether another is under way, and whether the engine has stopped the batch. So a single
 * atomic step settles whose a call is:
 *
 * - A call that was committed before the stop is in the log, with its value in place. Its thread releases its users.
 * - A call that was under way is the engine's from then on. Its outcome goes by message, and the engine releases them.
 * - No other call starts.
 */
import type { RegionLog } from 'dagwright/core';
import { SPACING } from './region-memory.js';
import { NONE } from './ready-set.js';

const STOPPED = 1;
/** Entering a call adds this, and so does committing it. */
const STEP = 2;

const CURSOR = 0;
const READ = SPACING;
const ENTRIES = 2 * SPACING;
export const LOG_CAPACITY = 32768;
const LAST_ENTRY = LOG_CAPACITY - 1;

const STARTED_AT = 0;
const DURATION = 1;
const SIZE = 2;
const MEASURES = 3;

export interface LogMemory {
  readonly words: Int32Array;
  readonly measures: Float64Array;
}

export function logMemory(
  buffer = new SharedArrayBuffer(4 * (ENTRIES + LOG_CAPACITY) + 8 * MEASURES * LOG_CAPACITY),
): LogMemory {
  const words = new Int32Array(buffer, 0, ENTRIES + LOG_CAPACITY);
  return { words, measures: new Float64Array(buffer, words.byteLength) };
}

export class CallLogWriter {
  readonly #words: Int32Array;
  readonly #measures: Float64Array;
  #count = 0;

  constructor({ words, measures }: LogMemory) {
    this.#words = words;
    this.#measures = measures;
  }

  get isStopped(): boolean {
    return (Atomics.load(this.#words, CURSOR) & STOPPED) !== 0;
  }

  /** How many entries the engine has yet to read. No call may be entered once they fill the ring. */
  get unread(): number {
    return this.#count - Atomics.load(this.#words, READ);
  }

  /** False if the call must not start. */
  enter(node: number, isMeasured: boolean): boolean {
    this.#words[ENTRIES + (this.#count & LAST_ENTRY)] = isMeasured ? ~node : node;
    return (Atomics.add(this.#words, CURSOR, STEP) & STOPPED) === 0;
  }

  measure(startedAt: number, duration: number, size: number): void {
    const at = MEASURES * (this.#count & LAST_ENTRY);
    this.#measures[at + STARTED_AT] = startedAt;
    this.#measures[at + DURATION] = duration;
    this.#measures[at + SIZE] = size;
  }

  /** False if the call is the engine's by now. */
  commit(): boolean {
    this.#count++;
    return (Atomics.add(this.#words, CURSOR, STEP) & STOPPED) === 0;
  }
}

export class CallLogReader implements RegionLog {
  readonly #words: Int32Array;
  readonly #measures: Float64Array;
  #cursor = 0;
  /** How many entries have been passed. */
  #read = 0;

  /** No thread may have the memory. */
  constructor({ words, measures }: LogMemory) {
    this.#words = words;
    this.#measures = measures;
    words[CURSOR] = words[READ] = 0;
  }

  get entries(): Int32Array {
    const first = this.#read & LAST_ENTRY;
    const end = Math.min(LOG_CAPACITY, first + (this.#cursor >>> 2) - this.#read);
    return this.#words.subarray(ENTRIES + first, ENTRIES + end);
  }

  get running(): number {
    if ((this.#cursor & STEP) === 0) return NONE;
    const entry = this.#words[ENTRIES + ((this.#cursor >>> 2) & LAST_ENTRY)];
    return entry < 0 ? ~entry : entry;
  }

  measuresOf(index: number): ReturnType<RegionLog['measuresOf']> {
    const measures = this.#measures;
    const at = MEASURES * ((this.#read + index) & LAST_ENTRY);
    return { startedAt: measures[at + STARTED_AT], duration: measures[at + DURATION], size: measures[at + SIZE] };
  }

  advance(count: number): void {
    this.#read += count;
  }

  refresh(): void {
    Atomics.store(this.#words, READ, this.#read);
    if ((this.#cursor & STOPPED) === 0) this.#cursor = Atomics.load(this.#words, CURSOR);
  }

  stop(): void {
    if ((this.#cursor & STOPPED) === 0) this.#cursor = Atomics.or(this.#words, CURSOR, STOPPED) | STOPPED;
  }
}
