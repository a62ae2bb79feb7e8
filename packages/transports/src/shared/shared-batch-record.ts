import { DagwrightError, LARGEST_BATCH, sizeOf, type Outcomes } from 'dagwright/core';
import { CompactValues, REFUSED } from '../encoding/compact-values.js';
import type { BatchRecord } from '../runtime/batch-record.js';
import { realNow, timeOrigin } from './real-time.js';

/** Calls entered in the low half, and the first call that may not be in the high half: one atomic step reads both. */
const CURSOR = 0;
const SECURED = 1;
const CANCELLED = 2;
const COUNTERS = 4;

const BATCH_START = 0;
const CALL_START = 1;
const TIMES = 2;

const IS_NUMBER = -1;
const IS_ABSENT = -2;

const CODES = ['ABORTED', 'TIMEOUT'] as const;
/** An impure call's result must outlive its thread before the next call starts. Beyond these words, a message is as cheap. */
const LARGEST_ENTRY = 1024;
const LOG_BYTES = 512 * 1024;
const TABLE_BYTES = 4 * COUNTERS + 8 * TIMES + (8 + 8 + 4) * LARGEST_BATCH;

/** A batch's record in memory that a thread shares with its owner. The thread writes it, and the owner caps it. */
export class SharedBatchRecord implements BatchRecord {
  readonly memory: SharedArrayBuffer;
  readonly #counters: Int32Array;
  /** In milliseconds since 1970. */
  readonly #times: Float64Array;
  readonly #durations: Float64Array;
  /** For each call, its value if that is a number, or the size of one that is absent. */
  readonly #numbers: Float64Array;
  /** For each call, where its value is in the log. */
  readonly #places: Int32Array;
  readonly #log: CompactValues;
  #logEnd = 0;

  constructor(memory = new SharedArrayBuffer(TABLE_BYTES + LOG_BYTES)) {
    const after = (view: ArrayBufferView): number => view.byteOffset + view.byteLength;
    this.memory = memory;
    this.#counters = new Int32Array(memory, 0, COUNTERS);
    this.#times = new Float64Array(memory, after(this.#counters), TIMES);
    this.#durations = new Float64Array(memory, after(this.#times), LARGEST_BATCH);
    this.#numbers = new Float64Array(memory, after(this.#durations), LARGEST_BATCH);
    this.#places = new Int32Array(memory, after(this.#numbers), LARGEST_BATCH);
    this.#log = new CompactValues(memory, TABLE_BYTES);
  }

  // The thread's side.

  enter(call: number, now: number): boolean {
    if (call === 0) {
      this.#logEnd = 0;
      this.#times[BATCH_START] = timeOrigin + now;
    }
    this.#times[CALL_START] = timeOrigin + now;
    return call < Atomics.add(this.#counters, CURSOR, 1) >>> 16;
  }

  restart(now: number): void {
    this.#times[CALL_START] = timeOrigin + now;
  }

  log(call: number, value: unknown, duration: number, needsCodec: boolean): boolean {
    this.#durations[call] = duration;
    if (typeof value === 'number') {
      this.#numbers[call] = value;
      this.#places[call] = IS_NUMBER;
      return true;
    }
    const end = needsCodec ? REFUSED : this.#log.write(value, this.#logEnd, LARGEST_ENTRY);
    this.#places[call] = end === REFUSED ? IS_ABSENT : this.#logEnd;
    if (end === REFUSED) this.#numbers[call] = sizeOf(value);
    else this.#logEnd = end;
    return end !== REFUSED;
  }

  secure(count: number): void {
    Atomics.store(this.#counters, SECURED, count);
  }

  cancellation(): DagwrightError | undefined {
    const code = CODES[Atomics.load(this.#counters, CANCELLED) - 1] as (typeof CODES)[number] | undefined;
    return code && new DagwrightError(code, code === 'TIMEOUT' ? 'The call timed out.' : 'The call was cancelled.');
  }

  // The owner's side.

  open(calls: number): void {
    this.#counters.fill(0);
    this.#counters[CURSOR] = calls << 16;
  }

  /** Lets no further call start beyond the first `keep`. Gives how many have started, and how many ever will. */
  cap(keep: number): { started: number; limit: number } {
    for (;;) {
      const cursor = Atomics.load(this.#counters, CURSOR);
      const entered = cursor & 0xffff;
      const started = Math.min(entered, cursor >>> 16);
      const limit = Math.min(cursor >>> 16, Math.max(started, keep));
      const capped = (limit << 16) | entered;
      if (Atomics.compareExchange(this.#counters, CURSOR, cursor, capped) === cursor) return { started, limit };
    }
  }

  cancel(code: (typeof CODES)[number]): void {
    Atomics.compareExchange(this.#counters, CANCELLED, 0, CODES.indexOf(code) + 1);
  }

  get secured(): number {
    return Atomics.load(this.#counters, SECURED);
  }

  /** The milliseconds since the latest call started. */
  get elapsed(): number {
    return Math.max(0, timeOrigin + realNow() - this.#times[CALL_START]);
  }

  /** The outcomes of secured calls. */
  outcomes(batch: number, first: number, end: number): Outcomes {
    const values: unknown[] = [];
    const durations: number[] = [];
    const sizes: number[] = [];
    let startedAt = this.#times[BATCH_START];
    for (let call = 0; call < first; call++) startedAt += this.#durations[call];
    for (let call = first; call < end; call++) {
      const place = this.#places[call];
      values.push(place === IS_NUMBER ? this.#numbers[call] : place === IS_ABSENT ? undefined : this.#log.read(place));
      durations.push(this.#durations[call]);
      sizes.push(place === IS_ABSENT ? this.#numbers[call] : sizeOf(values.at(-1)));
    }
    return { type: 'outcomes', batch, first, values, durations, sizes, startedAt, end: false };
  }
}
