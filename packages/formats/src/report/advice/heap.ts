/** A binary heap of integers that gives the one with the lowest key first, and among those the lowest `tie`. */
export class Heap {
  size = 0;
  /** A key, a tie and an item for each. */
  readonly #rows: number[] = [];

  get top(): number {
    return this.#rows[2];
  }

  get topKey(): number {
    return this.#rows[0];
  }

  push(item: number, key: number, tie: number): void {
    const rows = this.#rows;
    let at = 3 * this.size++;
    if (at === rows.length) rows.push(key, tie, item);
    while (at > 0) {
      const parent = 3 * ((at / 3 - 1) >> 1);
      if (rows[parent] < key || (rows[parent] === key && rows[parent + 1] <= tie)) break;
      this.#put(at, rows[parent], rows[parent + 1], rows[parent + 2]);
      at = parent;
    }
    this.#put(at, key, tie, item);
  }

  pop(): number {
    const rows = this.#rows;
    const top = rows[2];
    const last = 3 * --this.size;
    const key = rows[last];
    const tie = rows[last + 1];
    let at = 0;
    for (let child = 3; child < last; child = 2 * at + 3) {
      const other = child + 3;
      if (other < last && (rows[other] - rows[child] || rows[other + 1] - rows[child + 1]) < 0) child = other;
      if (key < rows[child] || (key === rows[child] && tie <= rows[child + 1])) break;
      this.#put(at, rows[child], rows[child + 1], rows[child + 2]);
      at = child;
    }
    this.#put(at, key, tie, rows[last + 2]);
    return top;
  }

  #put(at: number, key: number, tie: number, item: number): void {
    this.#rows[at] = key;
    this.#rows[at + 1] = tie;
    this.#rows[at + 2] = item;
  }
}
