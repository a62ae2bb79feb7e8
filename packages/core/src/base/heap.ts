/** A binary heap. `moved` hears each item's new position, -1 when it leaves, for callers that reorder or remove items. */
export class Heap<Item> {
  readonly items: Item[] = [];
  readonly #precedes: (a: Item, b: Item) => boolean;
  readonly #moved: ((item: Item, position: number) => void) | undefined;

  constructor(precedes: (a: Item, b: Item) => boolean, moved?: (item: Item, position: number) => void) {
    this.#precedes = precedes;
    this.#moved = moved;
  }

  push(item: Item): void {
    this.fix(this.items.push(item) - 1);
  }

  remove(position: number): Item {
    const item = this.items[position];
    const last = this.items.pop()!;
    if (position < this.items.length) {
      this.items[position] = last;
      this.fix(position);
    }
    this.#moved?.(item, -1);
    return item;
  }

  /** Restores the order after the item at this position has changed. */
  fix(start: number): void {
    const { items } = this;
    const item = items[start];
    let position = start;
    while (position > 0 && this.#precedes(item, items[(position - 1) >> 1])) {
      this.#put(items[(position - 1) >> 1], position);
      position = (position - 1) >> 1;
    }
    for (let child = 2 * position + 1; child < items.length; child = 2 * position + 1) {
      if (child + 1 < items.length && this.#precedes(items[child + 1], items[child])) child++;
      if (!this.#precedes(items[child], item)) break;
      this.#put(items[child], position);
      position = child;
    }
    this.#put(item, position);
  }

  #put(item: Item, position: number): void {
    this.items[position] = item;
    this.#moved?.(item, position);
  }
}
