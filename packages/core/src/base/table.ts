/** Items that are known by small integers, which are used again. A Map that is often empty is several times slower. */
export class Table<Item> {
  readonly #items: (Item | undefined)[] = [];
  /** A stack that keeps its room: an array gives that up whenever it runs empty. */
  readonly #free: number[] = [];
  #freeCount = 0;

  at(index: number): Item | undefined {
    return this.#items[index];
  }

  all(): Item[] {
    return this.#items.filter((item) => item !== undefined);
  }

  /** Gives its index. */
  add(item: Item): number {
    const index = this.#freeCount > 0 ? this.#free[--this.#freeCount] : this.#items.length;
    this.#items[index] = item;
    return index;
  }

  remove(index: number): void {
    this.#items[index] = undefined;
    this.#free[this.#freeCount++] = index;
  }
}
