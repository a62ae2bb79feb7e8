/**
 * A binary heap that gives the item of the highest rank first, and among those the one of the highest `tie`. The keys
 * lie in one array of numbers, so sifting compares without calling anything.
 */
export class Heap<Item> {
  readonly items: Item[] = [];
  /** A rank and a tie for each item. */
  readonly #keys: number[] = [];
  readonly #moved: ((item: Item, position: number) => void) | undefined;

  /** `moved` hears each item's new position, -1 when it leaves, for callers that update or remove items. */
  constructor(moved?: (item: Item, position: number) => void) {
    this.#moved = moved;
  }

  /** That of the first item, or -Infinity. */
  get topRank(): number {
    return this.items.length === 0 ? -Infinity : this.#keys[0];
  }

  push(item: Item, rank: number, tie: number): void {
    this.#keys.push(rank, tie);
    this.update(this.items.push(item) - 1, rank, tie);
  }

  remove(position: number): Item {
    const item = this.items[position];
    const last = this.items.pop()!;
    const tie = this.#keys.pop()!;
    const rank = this.#keys.pop()!;
    if (position < this.items.length) {
      this.items[position] = last;
      this.update(position, rank, tie);
    }
    this.#moved?.(item, -1);
    return item;
  }

  /** Gives the item at this position new keys. */
  update(start: number, rank: number, tie: number): void {
    const { items } = this;
    const keys = this.#keys;
    const item = items[start];
    let position = start;
    for (
      let parent = (position - 1) >> 1;
      position > 0 && !this.#reaches(parent, rank, tie);
      parent = (parent - 1) >> 1
    ) {
      this.#put(position, items[parent], keys[2 * parent], keys[2 * parent + 1]);
      position = parent;
    }
    for (let child = 2 * position + 1; child < items.length; child = 2 * position + 1) {
      if (child + 1 < items.length && !this.#reaches(child, keys[2 * child + 2], keys[2 * child + 3])) child++;
      if (!this.#reaches(child, rank, tie)) break;
      this.#put(position, items[child], keys[2 * child], keys[2 * child + 1]);
      position = child;
    }
    this.#put(position, item, rank, tie);
  }

  /** Whether the keys at this position are at least as high as these. */
  #reaches(position: number, rank: number, tie: number): boolean {
    const own = this.#keys[2 * position];
    return own > rank || (own === rank && this.#keys[2 * position + 1] >= tie);
  }

  #put(position: number, item: Item, rank: number, tie: number): void {
    this.items[position] = item;
    this.#keys[2 * position] = rank;
    this.#keys[2 * position + 1] = tie;
    this.#moved?.(item, position);
  }
}
