/** A queue that takes items at both ends. */
export class Ring<Item> {
  size = 0;
  #items: (Item | undefined)[];
  #first = 0;
  readonly #blank: Item | undefined;

  /** `blank` fills free places: a number keeps a ring of numbers packed, and undefined lets objects be collected. */
  constructor(blank?: Item) {
    this.#blank = blank;
    this.#items = [blank, blank, blank, blank];
  }

  at(index: number): Item {
    return this.#items[(this.#first + index) & (this.#items.length - 1)]!;
  }

  unshift(item: Item): void {
    if (this.size === this.#items.length) this.#grow();
    this.#first = (this.#first - 1) & (this.#items.length - 1);
    this.#items[this.#first] = item;
    this.size++;
  }

  push(item: Item): void {
    if (this.size === this.#items.length) this.#grow();
    this.#items[(this.#first + this.size++) & (this.#items.length - 1)] = item;
  }

  shift(): Item {
    const item = this.#items[this.#first]!;
    this.#items[this.#first] = this.#blank;
    this.#first = (this.#first + 1) & (this.#items.length - 1);
    this.size--;
    return item;
  }

  #grow(): void {
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const items = new Array<Item | undefined>(this.size * 2).fill(this.#blank);
    for (let index = 0; index < this.size; index++) items[index] = this.at(index);
    this.#items = items;
    this.#first = 0;
  }
}
