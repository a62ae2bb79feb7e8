const SHIFT = 8;
const MASK = 2 ** SHIFT - 1;

/** A sparse list that is quick to make and to copy, for a run that touches little of a large graph. */
export class PagedList<Item> {
  #pages: ((Item | undefined)[] | undefined)[] = [];
  /** The pages that no copy has too. */
  #own: ((Item | undefined)[] | undefined)[] = [];

  get(index: number): Item | undefined {
    return this.#pages[index >> SHIFT]?.[index & MASK];
  }

  set(index: number, item: Item | undefined): void {
    const at = index >> SHIFT;
    while (this.#own.length <= at) this.#own.push(undefined);
    while (this.#pages.length <= at) this.#pages.push(undefined);
    const page = (this.#own[at] ??= this.#pages[at] = this.#pages[at]?.slice() ?? []);
    while (page.length < (index & MASK)) page.push(undefined);
    page[index & MASK] = item;
  }

  copy(): PagedList<Item> {
    const copy = new PagedList<Item>();
    copy.#pages = this.#pages.slice();
    this.#own = [];
    return copy;
  }
}
