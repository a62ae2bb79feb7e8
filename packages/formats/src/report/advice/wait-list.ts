interface Entry<Item> {
  readonly item: Item;
  readonly stamp: number;
  next: Entry<Item> | undefined;
}

/** Items in the order in which they came. One leaves all its lists by changing its `stamp`. */
export class WaitList<Item extends { readonly stamp: number }> {
  readonly #head = { next: undefined } as Entry<Item>;
  #tail = this.#head;

  add(item: Item): void {
    this.#tail = this.#tail.next = { item, stamp: item.stamp, next: undefined };
  }

  get first(): Entry<Item> | undefined {
    return this.after(this.#head);
  }

  after(entry: Entry<Item>): Entry<Item> | undefined {
    // The last entry stays linked, so that one which is being visited is never cut off from those added later.
    while (entry.next !== undefined && entry.next.stamp !== entry.next.item.stamp) {
      if (entry.next === this.#tail) return undefined;
      entry.next = entry.next.next;
    }
    return entry.next;
  }
}
