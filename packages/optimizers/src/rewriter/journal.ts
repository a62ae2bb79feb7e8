interface Rewindable {
  restore(index: number, value: never): void;
}

/** Records every write to some columns, so that a pop restores them exactly, whatever the push did. */
export class Journal {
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

/** An array without end, whose writes a journal can undo. */
export class Column<Value> {
  readonly #journal: Journal;
  readonly #blank: Value;
  readonly #values: Value[] = [];

  constructor(journal: Journal, blank: Value) {
    this.#journal = journal;
    this.#blank = blank;
  }

  get(index: number): Value {
    return index < this.#values.length ? this.#values[index] : this.#blank;
  }

  set(index: number, value: Value): void {
    const previous = this.get(index);
    if (previous === value) return;
    this.#journal.record(this, index, previous);
    this.restore(index, value);
  }

  /** Writes without a record. */
  restore(index: number, value: Value): void {
    while (this.#values.length < index) this.#values.push(this.#blank);
    this.#values[index] = value;
  }
}

/** A number whose changes a journal can undo. */
export class Counter {
  readonly #column: Column<number>;

  constructor(journal: Journal) {
    this.#column = new Column(journal, 0);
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
