import type { TraceAttempt } from '../../base/trace.js';

export type Draft<Record> = { -readonly [Key in keyof Record]: Record[Key] };

const COLUMNS = 7;

/** The attempts of a run as rows of numbers. An object for each would keep the collector busy while the run goes on. */
export class AttemptLog {
  #rows: Float64Array;
  #count = 0;
  /** By row, for those that are not simply done. */
  readonly #endings = new Map<number, Pick<TraceAttempt, 'outcome' | 'error' | 'fallback'>>();

  constructor(expected: number) {
    this.#rows = new Float64Array(COLUMNS * (expected + 1));
  }

  /** `slot` is -1 if it is unknown. */
  add(node: number, worker: number, slot: number, attempt: number, ready: number, start: number, end: number): void {
    const at = COLUMNS * this.#count++;
    if (at === this.#rows.length) {
      const larger = new Float64Array(2 * at);
      larger.set(this.#rows);
      this.#rows = larger;
    }
    const rows = this.#rows;
    rows[at] = node;
    rows[at + 1] = worker;
    rows[at + 2] = slot;
    rows[at + 3] = attempt;
    rows[at + 4] = ready;
    rows[at + 5] = start;
    rows[at + 6] = end;
  }

  /** Says how the last attempt ended, if it is not done. */
  mark(outcome: TraceAttempt['outcome'], error: string | undefined): void {
    this.#endings.set(this.#count - 1, error === undefined ? { outcome } : { outcome, error });
  }

  markFallback(): void {
    this.#endings.set(this.#count - 1, { outcome: 'done', fallback: true });
  }

  read(): Draft<TraceAttempt>[] {
    return Array.from({ length: this.#count }, (_, row) => {
      const [node, worker, slot, attempt, ready, start, end] = this.#rows.subarray(COLUMNS * row, COLUMNS * (row + 1));
      const record: Draft<TraceAttempt> = { node, worker, attempt, ready, start, end, outcome: 'done' };
      if (slot >= 0) record.slot = slot;
      return Object.assign(record, this.#endings.get(row));
    });
  }
}
