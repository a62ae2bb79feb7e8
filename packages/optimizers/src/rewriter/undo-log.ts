interface Rewindable {
  restore(index: number, value: never): void;
}

/** Records every write to some columns, so that a pop restores them exactly, whatever the push did. */
export class UndoLog {
  /** A column, an index and the value that was there, for each write. */
  readonly #writes: unknown[] = [];
  readonly #marks: number[] = [];

  record(column: Rewindable, index: number, previous: unknown): void {
    if (this.#marks.length > 0) this.#writes.push(column, index, previous);
  }

  mark(): void {
    this.#marks.push(this.#writes.length);
  }

  /** Undoes every write since the last mark. */
  rewind(): void {
    const writes = this.#writes;
    const mark = this.#marks.pop()!;
    while (writes.length > mark) {
      const previous = writes.pop() as never;
      const index = writes.pop() as number;
      (writes.pop() as Rewindable).restore(index, previous);
    }
  }
}

const PAGE_BITS = 9;
const PAGE_MASK = 2 ** PAGE_BITS - 1;

/**
 * An array without end, whose writes an UndoLog can undo. Numbers must be 32-bit integers. It is kept in pages, so
 * that no write has to fill or copy what comes before it, which would make some pushes as slow as the graph is large.
 */
export class Column<Value> {
  readonly #undoLog: UndoLog;
  readonly #blank: Value;
  readonly #pages: ({ [index: number]: Value } | undefined)[] = [];

  constructor(undoLog: UndoLog, blank: Value) {
    this.#undoLog = undoLog;
    this.#blank = blank;
  }

  get(index: number): Value {
    const page = index >> PAGE_BITS < this.#pages.length ? this.#pages[index >> PAGE_BITS] : undefined;
    return page === undefined ? this.#blank : page[index & PAGE_MASK];
  }

  set(index: number, value: Value): void {
    const previous = this.get(index);
    if (previous === value) return;
    this.#undoLog.record(this, index, previous);
    this.restore(index, value);
  }

  /** Writes without a record. */
  restore(index: number, value: Value): void {
    while (this.#pages.length <= index >> PAGE_BITS) this.#pages.push(undefined);
    (this.#pages[index >> PAGE_BITS] ??= this.#blankPage())[index & PAGE_MASK] = value;
  }

  #blankPage(): { [index: number]: Value } {
    const blank = this.#blank;
    const page = typeof blank === 'number' ? new Int32Array(PAGE_MASK + 1) : Array<Value>(PAGE_MASK + 1);
    return page.fill(blank as never) as { [index: number]: Value };
  }
}

/** A number whose changes an UndoLog can undo. */
export class Counter {
  readonly #column: Column<number>;

  constructor(undoLog: UndoLog) {
    this.#column = new Column(undoLog, 0);
  }

  get value(): number {
    return this.#column.get(0);
  }

  /** Returns the value from before. */
  add(amount: number): number {
    const { value } = this;
    this.#column.set(0, value + amount);
    return value;
  }
}
