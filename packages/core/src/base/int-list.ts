/** A list of 32-bit integers that only grows, so a view of its start stays valid. */
export class IntList {
  items: Int32Array;
  length: number;

  constructor(items?: Int32Array) {
    // Up to 64 bytes live on V8's heap, which makes a small graph several times cheaper to create.
    this.items = items ?? new Int32Array(16);
    this.length = items?.length ?? 0;
  }

  push(item: number): void {
    if (this.length === this.items.length) this.#grow();
    this.items[this.length++] = item;
  }

  view(): Int32Array {
    return this.items.subarray(0, this.length);
  }

  #grow(): void {
    const larger = new Int32Array(Math.max(256, this.length * 2));
    larger.set(this.items);
    this.items = larger;
  }
}
