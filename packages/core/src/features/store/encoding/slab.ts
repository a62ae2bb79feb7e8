const [FIRST_BYTES, MOST_BYTES] = [512, 16_384];

/**
 * Memory for small entries that are kept or dropped together, as a journal's are. To send an array of its own, a store has
 * to ask for its buffer, and making that costs more than encoding it.
 */
export class Slab {
  #buffer = new ArrayBuffer(0);
  #used = 0;

  /** Undefined for bytes that are too many to share. */
  copyOf(bytes: Uint8Array): Uint8Array | undefined {
    if (bytes.length > FIRST_BYTES) return undefined;
    if (this.#used + bytes.length > this.#buffer.byteLength) {
      this.#buffer = new ArrayBuffer(Math.min(FIRST_BYTES + 2 * this.#buffer.byteLength, MOST_BYTES));
      this.#used = 0;
    }
    const copy = new Uint8Array(this.#buffer, this.#used, bytes.length);
    copy.set(bytes);
    this.#used += bytes.length;
    return copy;
  }
}
