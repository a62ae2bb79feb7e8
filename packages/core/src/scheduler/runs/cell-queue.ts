import { Heap } from '../../base/heap.js';
import { Ring } from '../../base/ring.js';
import type { NodeColumns } from './node-columns.js';

/**
 * Ready nodes of one run in the order in which they start: by urgency, then the newest, which is depth first.
 *
 * Finding a cell in the middle would take as long as the queue is, at each failure. So one that is removed is only
 * noted, and is passed over when it comes to the front.
 */
export class CellQueue<Run extends NodeColumns> {
  readonly run: Run;
  size = 0;
  #ring: Ring<number> | undefined;
  /** Takes the ring's place in a run with priorities or a plan. */
  #heap: Heap<number> | undefined;
  /** By cell, how many of its entries are removed. A stream may queue it again meanwhile, for its next item. */
  #removed: Map<number, number> | undefined;

  readonly #isSorted: boolean;

  /** `isSorted`: nodes may join in any order of their ages. */
  constructor(run: Run, isSorted: boolean) {
    this.run = run;
    this.#isSorted = isSorted || run.isRanked;
    this.clearCells();
  }

  /** Only if it is not empty. */
  get first(): number {
    return this.#ring !== undefined ? this.#ring.at(0) : this.#heap!.items[0];
  }

  /** One that has a while to wait; or the first, while some are removed. */
  get late(): number {
    if (this.#removed !== undefined) return this.first;
    return this.#ring !== undefined ? this.#ring.at(this.#ring.size - 1) : this.#heap!.items.at(-1)!;
  }

  /** In no order. */
  cells(): number[] {
    const ring = this.#ring;
    const entries = this.#heap?.items ?? Array.from({ length: ring!.size }, (_, index) => ring!.at(index));
    const removed = new Map(this.#removed);
    return entries.filter((cell) => !countDown(removed, cell));
  }

  protected pushCell(cell: number, behind: boolean): void {
    const { run } = this;
    this.size++;
    if (this.#ring === undefined) this.#heap!.push(cell, run.urgencyOf(cell), run.ageOf(cell));
    else if (behind) this.#ring.push(cell);
    else this.#ring.unshift(cell);
    if (this.#removed !== undefined) this.#passOverRemoved();
  }

  protected shiftCell(): number {
    const cell = this.#shift();
    this.size--;
    if (this.#removed !== undefined) this.#passOverRemoved();
    return cell;
  }

  protected removeCell(cell: number): void {
    if (--this.size === 0) return this.clearCells();
    const removed = (this.#removed ??= new Map<number, number>());
    removed.set(cell, (removed.get(cell) ?? 0) + 1);
    this.#passOverRemoved();
    // A front that never moves must not let removed entries pile up behind it.
    if ((this.#ring?.size ?? this.#heap!.items.length) > 2 * this.size + 16) this.#compact();
  }

  protected clearCells(): void {
    this.size = 0;
    this.#removed = undefined;
    if (!this.#isSorted) this.#ring = new Ring(0);
    else this.#heap = new Heap();
  }

  #shift(): number {
    return this.#ring !== undefined ? this.#ring.shift() : this.#heap!.remove(0);
  }

  #passOverRemoved(): void {
    const removed = this.#removed!;
    while (removed.size > 0 && countDown(removed, this.first)) this.#shift();
    if (removed.size === 0) this.#removed = undefined;
  }

  #compact(): void {
    const { run } = this;
    const cells = this.cells();
    this.clearCells();
    this.size = cells.length;
    for (const cell of cells) {
      if (this.#ring !== undefined) this.#ring.push(cell);
      else this.#heap!.push(cell, run.urgencyOf(cell), run.ageOf(cell));
    }
  }
}

/** Takes one off the cell's count, and says whether it had any. */
function countDown(counts: Map<number, number>, cell: number): boolean {
  const count = counts.get(cell);
  if (count === undefined) return false;
  if (count === 1) counts.delete(cell);
  else counts.set(cell, count - 1);
  return true;
}
