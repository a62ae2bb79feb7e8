import { Column, type UndoLog } from './undo-log.js';

export const NONE = -1;

/** A list of integers for each owner. An item is in one list at a time, and joins or leaves it in constant time. */
export class LinkedLists {
  readonly #first: Column<number>;
  readonly #next: Column<number>;
  readonly #previous: Column<number>;

  constructor(undoLog: UndoLog) {
    this.#first = new Column(undoLog, NONE);
    this.#next = new Column(undoLog, NONE);
    this.#previous = new Column(undoLog, NONE);
  }

  first(owner: number): number {
    return this.#first.get(owner);
  }

  next(item: number): number {
    return this.#next.get(item);
  }

  /** The first item that passes the test, or NONE. */
  find(owner: number, test: (item: number) => boolean): number {
    let item = this.first(owner);
    while (item !== NONE && !test(item)) item = this.next(item);
    return item;
  }

  /** In ascending order, so that nothing depends on the order in which they joined. */
  items(owner: number): number[] {
    const items: number[] = [];
    for (let item = this.first(owner); item !== NONE; item = this.next(item)) items.push(item);
    return items.sort((a, b) => a - b);
  }

  add(owner: number, item: number): void {
    const first = this.first(owner);
    this.#next.set(item, first);
    this.#previous.set(item, NONE);
    if (first !== NONE) this.#previous.set(first, item);
    this.#first.set(owner, item);
  }

  remove(owner: number, item: number): void {
    const next = this.next(item);
    const previous = this.#previous.get(item);
    if (previous === NONE) this.#first.set(owner, next);
    else this.#next.set(previous, next);
    if (next !== NONE) this.#previous.set(next, previous);
  }
}
