const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

/** Reads what a ByteWriter wrote. Throws a RangeError at the end of the bytes. */
export class ByteReader {
  readonly #bytes: Uint8Array;
  #floats: DataView | undefined;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  count(): number {
    let count = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.#bytes[this.#advance(1)];
      count += (byte & 127) * scale;
      if (byte < 128) return count;
    }
  }

  float(): number {
    this.#floats ??= new DataView(this.#bytes.buffer, this.#bytes.byteOffset, this.#bytes.length);
    return this.#floats.getFloat64(this.#advance(8), true);
  }

  /** A view, not a copy. */
  bytes(): Uint8Array {
    const start = this.#advance(this.count());
    return this.#bytes.subarray(start, this.#at);
  }

  text(): string {
    return utf8.decode(this.bytes());
  }

  #advance(length: number): number {
    const start = this.#at;
    this.#at += length;
    if (this.#at > this.#bytes.length) throw new RangeError('The bytes end too soon.');
    return start;
  }
}
