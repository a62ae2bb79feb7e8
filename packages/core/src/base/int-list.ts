/** Up to 64 bytes live on V8's heap, which makes a small graph several times cheaper to create. */
const ON_HEAP = 16;

/** A list of 32-bit integers that only grows, so a view of its start stays valid. */
export class IntList {
  items: Int32Array;
  length: number;

  constructor(items?: Int32Array) {
    this.items = items ?? new Int32Array(ON_HEAP);
    this.length = items?.length ?? 0;
  }

  push(item: number): void {
    if (this.length === this.items.length) this.#grow();
    this.items[this.length++] = item;
  }

  view(): Int32Array {
    // A subarray of a small one would move it off the heap.
    return this.items.length <= ON_HEAP ? this.items.slice(0, this.length) : this.items.subarray(0, this.length);
  }

  #grow(): void {
    const larger = new Int32Array(Math.max(256, this.length * 2));
    larger.set(this.items);
    this.items = larger;
  }
}
