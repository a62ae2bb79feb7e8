const FIRST_CAPACITY = 4096;
const LARGEST_KEPT = 1 << 20;
const utf8 = new TextEncoder();

/** A buffer that grows. Counts take seven bits to a byte, floats are little-endian, and text is UTF-8. */
export class ByteWriter {
  #bytes = new Uint8Array(FIRST_CAPACITY);
  #floats = new DataView(this.#bytes.buffer);
  #length = 0;

  /** What has been written, valid until the next write. */
  get written(): Uint8Array {
    return this.#bytes.subarray(0, this.#length);
  }

  get length(): number {
    return this.#length;
  }

  truncate(length: number): void {
    this.#length = length;
  }

  clear(): void {
    this.#length = 0;
    if (this.#bytes.length > LARGEST_KEPT) this.#resize(FIRST_CAPACITY);
  }

  count(count: number): void {
    this.#reserve(8);
    for (; count >= 128; count = Math.floor(count / 128)) this.#bytes[this.#length++] = 128 + (count % 128);
    this.#bytes[this.#length++] = count;
  }

  float(number: number): void {
    this.#reserve(8);
    // NaN has many bit patterns.
    this.#floats.setFloat64(this.#length, Number.isNaN(number) ? NaN : number, true);
    this.#length += 8;
  }

  bytes(bytes: Uint8Array): void {
    this.count(bytes.length);
    this.append(bytes);
  }

  /** As `bytes`, without their count. */
  append(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.#bytes.set(bytes, this.#length);
    this.#length += bytes.length;
  }

  text(text: string): void {
    if (text.length >= 128 || !this.#shortAscii(text)) this.bytes(utf8.encode(text));
  }

  /** Most strings are these, and a call of the TextEncoder costs as much as a hundred of their characters. */
  #shortAscii(text: string): boolean {
    this.#reserve(text.length + 1);
    const bytes = this.#bytes;
    let at = this.#length;
    bytes[at++] = text.length;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code >= 128) return false;
      bytes[at++] = code;
    }
    this.#length = at;
    return true;
  }

  #reserve(more: number): void {
    const needed = this.#length + more;
    if (needed > this.#bytes.length) this.#resize(Math.max(needed + FIRST_CAPACITY, this.#bytes.length * 2));
  }

  #resize(capacity: number): void {
    const { written } = this;
    this.#bytes = new Uint8Array(capacity);
    this.#bytes.set(written);
    this.#floats = new DataView(this.#bytes.buffer);
  }
}
